/* A packet's last steps: it gets its label, its priority and its link. */
#pragma once

#include <linux/pkt_cls.h>

#include "acks.h"
#include "classes.h"
#include "scheduler.h"
#include "sojourn.h"

/* Go on to the next filter, as if we were not there. */
#define LEAVE_ALONE TC_ACT_UNSPEC

struct departure {
	struct link *routed; /* the link that the frame is addressed to, if it is on a radio's way out */
	struct glance glance;
	struct mac name; /* of the bundle */
	__u16 label;
	__u8 class;
	__u8 user_priority;
	__u8 is_sole; /* `routed` is all of the bundle */
};

static __always_inline void count_sent(struct __sk_buff *packet, struct link *link, __u32 segment)
{
	link->sent_packets += segments_of(packet);
	link->sent_bytes += packet->len;
	if (segment)
		link->sent_segment = segment;
}

static __always_inline int send_over(struct __sk_buff *packet, const struct member *member,
				     const struct departure *way)
{
	struct ethhdr *ethernet = ethernet_header(packet);
	if (!ethernet)
		return TC_ACT_SHOT;
	__builtin_memcpy(ethernet->h_dest, member->link.remote, ETH_ALEN);
	__builtin_memcpy(ethernet->h_source, member->local, ETH_ALEN);
	struct link *link = bpf_map_lookup_elem(&links, &member->link);
	if (link)
		count_sent(packet, link, segment_of(packet, &way->glance));
	return way->routed && member->link.radio == packet->ifindex ? LEAVE_ALONE :
								      bpf_redirect(member->link.radio, 0);
}

/* braid0 takes one segment at a time, and from_device brings each back to `schedule`. */
static __always_inline int split(struct __sk_buff *packet, const struct settings *set,
				 const struct departure *way)
{
	packet->tc_index = SPLIT | way->user_priority << 4 | way->class;
	return bpf_skb_store_bytes(packet, 0, &way->name, ETH_ALEN, 0) ? TC_ACT_SHOT :
									bpf_redirect(set->device, 0);
}

static __always_inline int schedule(struct __sk_buff *packet, const struct settings *set,
				    const struct departure *way)
{
	const struct bundle *bundle = bpf_map_lookup_elem(&bundles, &way->name);
	if (!bundle || !bundle->active)
		return way->routed ? LEAVE_ALONE : TC_ACT_SHOT;
	struct leads *lead = bundle->active > 1 ? bpf_map_lookup_elem(&leads, &way->name) : NULL;
	__u32 came_in = set->features & AVOID_INCOMING_RADIO ? packet->ingress_ifindex : 0, member = 0;
	int is_tcp = way->glance.protocol == IPPROTO_TCP, is_large = segments_of(packet) > 1;

	if (lead && bundle->spreading != BY_FLOW && set->features & THIN_ACKS && is_tcp &&
	    packet->len <= LARGEST_ACK_BYTES && filter_ack(packet, bundle->trickle) == DROP_ACK)
		return TC_ACT_SHOT;
	if (lead && bundle->spreading == BY_FLOW) {
		member = by_hash(bundle, mix(bpf_get_hash_recalc(packet), 0), came_in);
	} else if (lead && bundle->spreading == BY_PACKET) {
		if (is_large)
			return split(packet, set, way);
		member = charge(bundle, lead, next_in_turn(bundle, lead, 1, came_in), 1);
	} else if (lead) {
		struct flow_slot *flow = slot_of(packet, &way->glance);
		__u64 now = bpf_ktime_get_ns();
		__u32 tick = now >> TICK_SHIFT;
		if (!flow)
			return TC_ACT_SHOT;
		if (is_large && packet->len > bundle->burst && is_striped(flow, bundle, tick))
			return split(packet, set, way);
		member = by_weight(packet, bundle, lead, flow, is_tcp, tick, came_in);
		__u32 segment = segment_of(packet, &way->glance);
		if (segment)
			note_send_time(segment, now);
	}
	return send_over(packet, &bundle->members[member % MAX_BUNDLE_LINKS], way);
}

/* A packet that is to get a label must have no tag. */
static __always_inline int depart(struct __sk_buff *packet, struct settings *set,
				  const struct departure *way)
{
	if (way->label) {
		/* mac80211 would misread a packet with the tag, and mix up the flows. */
		bpf_get_hash_recalc(packet);
		if (bpf_skb_vlan_push(packet, bpf_htons(ETH_P_8021AD), way->user_priority << 13 | way->label))
			return TC_ACT_SHOT;
	}
	note_data(set);
	set_class(packet, way->class, way->user_priority, set->features);
	if (!way->is_sole || !way->routed)
		return schedule(packet, set, way);
	count_sent(packet, way->routed, 0);
	return LEAVE_ALONE;
}
