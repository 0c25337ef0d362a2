/* Köbel's (2015) scheduler: which link of a bundle takes a packet. */
#pragma once

#include <linux/pkt_cls.h>

#include "acks.h"
#include "classes.h"

#define LARGEST_ACK_BYTES 140
#define LARGEST_COST 8191

static __always_inline int is_radio(const struct member *member, __u32 came_in)
{
	return came_in == (FROM_MESH | (member->link.radio & ~FROM_MESH & 0xffff));
}

/* For values below 2^63. It has no branch: with one in each turn of a loop, the verifier walks so
 * many paths that loading takes several times as long. */
static __always_inline __u64 smaller(__u64 a, __u64 b)
{
	__s64 difference = a - b, sign = difference >> 63;
	asm volatile("" : "+r"(sign));
	return b + (difference & sign);
}

/* Stride scheduling (Waldspurger and Weihl, 1995): the member that is least ahead goes next, so
 * shares are met without the bursts that a random choice makes. The radio on which the packet
 * came in counts as one packet further ahead, which moves its turn and leaves its share. */
static __always_inline __u32 next_in_turn(const struct bundle *bundle, struct leads *leads,
					  __u32 cost, __u32 came_in)
{
	/* A rank, with the member's place in its lowest digit. */
	__u64 first = ~0ull >> 1, least = ~0u;
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS && i < bundle->active; i++) {
		const struct member *member = &bundle->members[i];
		__u64 lead = leads->of[i];
		__u64 rank = lead + is_radio(member, came_in) * (cost * member->stride + 1);
		first = smaller(first, rank * MAX_BUNDLE_LINKS + i);
		least = smaller(least, lead);
	}
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS; i++) {
		__u64 lead = leads->of[i];
		leads->of[i] = i < bundle->active ? lead - smaller(lead, least) : 0;
	}
	__u32 chosen = first % MAX_BUNDLE_LINKS;
	leads->of[chosen] += cost * bundle->members[chosen].stride;
	return chosen;
}

/* A flow that leaves on the radio on which it came in would halve its own rate. */
static __always_inline __u32 by_flow(const struct bundle *bundle, __u32 hash, __u32 came_in)
{
	__u32 active = bundle->active, chosen = hash % active;
	if (is_radio(&bundle->members[chosen % MAX_BUNDLE_LINKS], came_in))
		chosen = (chosen + 1 + (hash >> 16) % (active - 1)) % active;
	return chosen;
}

#define DROP (-1)

static __always_inline int choose_member(struct __sk_buff *packet, const struct mac *name,
					 const struct bundle *bundle, __u32 features)
{
	struct leads *lead = bundle->active > 1 ? bpf_map_lookup_elem(&leads, name) : NULL;
	if (!lead)
		return 0;

	struct ip_facts facts = { 0 };
	__u32 came_in = features & AVOID_INCOMING_RADIO ? packet->tc_index : 0;
	int may_be_ack = features & THIN_ACKS && packet->len <= LARGEST_ACK_BYTES;
	if ((bundle->spreading == BY_FLOW || may_be_ack) && read_ip(packet, &facts)) {
		if (bundle->spreading == BY_FLOW)
			return by_flow(bundle, hash_flow(&facts, ports_of(packet, &facts)), came_in);
		if (is_needless_ack(packet, &facts))
			return DROP;
	}
	__u32 cost = bundle->spreading == BY_AIRTIME ? packet->len + bundle->overhead : 1;
	return next_in_turn(bundle, lead, cost < LARGEST_COST ? cost : LARGEST_COST, came_in);
}

static __always_inline int send_over(struct __sk_buff *packet, const struct member *member)
{
	struct ethhdr *ethernet = ethernet_header(packet);
	if (!ethernet)
		return TC_ACT_SHOT;
	__builtin_memcpy(ethernet->h_dest, member->link.remote, ETH_ALEN);
	__builtin_memcpy(ethernet->h_source, member->local, ETH_ALEN);
	struct link *link = bpf_map_lookup_elem(&links, &member->link);
	if (link) {
		link->sent_packets++;
		link->sent_bytes += packet->len;
	}
	return bpf_redirect(member->link.radio, 0);
}

struct departure {
	const struct mac *name;
	const struct bundle *bundle;
	__u32 label;
	__u32 class;
};

/* A packet that is to get a label must have no tag. */
static __always_inline int depart(struct __sk_buff *packet, struct settings *set,
				  const struct departure *way)
{
	int chosen = choose_member(packet, way->name, way->bundle, set->features);
	if (chosen == DROP || !way->bundle->active)
		return TC_ACT_SHOT;
	if (way->label && bpf_skb_vlan_push(packet, bpf_htons(ETH_P_8021AD), way->class << 13 | way->label))
		return TC_ACT_SHOT;
	note_data(set);
	set_class(packet, way->class, set->features);
	return send_over(packet, &way->bundle->members[(__u32)chosen % MAX_BUNDLE_LINKS]);
}
