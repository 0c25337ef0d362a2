/* Köbel's (2015) labeller and commuter. A label is an 802.1ad tag: 12 bits of label, 3 of class.
 * Whatever cannot be switched is left to the IP stack, so a missing label costs only time. */
#pragma once

#include "scheduler.h"

#define LABEL_BITS 0xfff
#define NOT_SWITCHED (-2)

static __always_inline int bears_label(struct __sk_buff *packet)
{
	return packet->vlan_present && packet->vlan_proto == bpf_htons(ETH_P_8021AD);
}

/* Fills in the way of one of our labels, if that leads on. */
static __always_inline struct label *follow(__u32 number, struct departure *way)
{
	struct label *label = bpf_map_lookup_elem(&labels, &number);
	const struct bundle *bundle = label ? bpf_map_lookup_elem(&bundles, &label->bundle) : NULL;
	if (!bundle || !bundle->active)
		return NULL;
	way->name = &label->bundle;
	way->bundle = bundle;
	way->label = label->out;
	return label;
}

/* False, with the packet untouched, if the IP stack must answer it with "time exceeded". */
static __always_inline int take_hop(struct __sk_buff *packet)
{
	void *start = (void *)(long)packet->data + ETH_HLEN, *end = (void *)(long)packet->data_end;
	if (packet->protocol == bpf_htons(ETH_P_IP)) {
		struct iphdr *ip = start;
		if ((void *)(ip + 1) > end || ip->version != 4 || ip->ttl <= 1)
			return 0;
		__u32 check = ip->check + bpf_htons(0x0100);
		ip->check = check + (check >= 0xffff);
		ip->ttl--;
		return 1;
	}
	struct ipv6hdr *ip = start;
	if ((void *)(ip + 1) > end || ip->version != 6 || ip->hop_limit <= 1)
		return 0;
	ip->hop_limit--;
	return 1;
}

/* A relay's fast path. `arrival_mtu` is 0 for the segments of a packet that has had its hop. */
static __always_inline int swap_label(struct __sk_buff *packet, struct settings *set, __u32 arrival_mtu)
{
	struct departure way = { .class = packet->vlan_tci >> 13 };
	struct label *label = follow(packet->vlan_tci & LABEL_BITS, &way);
	if (!label)
		return NOT_SWITCHED;
	/* Only we may bypass the shaper. */
	if (way.class == CONTROL)
		way.class = BEST_EFFORT;

	if (arrival_mtu) {
		int is_merged = packet->gso_segs > 1;
		if ((is_merged ? arrival_mtu : packet->len - ETH_HLEN) > way.bundle->mtu)
			return NOT_SWITCHED;
		const __u32 headers = ETH_HLEN + sizeof(struct ipv6hdr);
		if ((void *)(long)packet->data + headers > (void *)(long)packet->data_end)
			bpf_skb_pull_data(packet, packet->len < headers ? packet->len : headers);
		if (!take_hop(packet))
			return NOT_SWITCHED;
		/* The driver has merged segments (GRO). braid0 splits them, and from_stack comes back here. */
		if (is_merged && way.bundle->active > 1)
			return bpf_redirect(set->device, 0);
	}
	label->packets++;
	/* Most hops agree on an endpoint's label, and then the tag can stay. */
	if (way.label && packet->vlan_tci == (way.class << 13 | way.label))
		way.label = 0;
	else if (bpf_skb_vlan_pop(packet))
		return TC_ACT_SHOT;
	return depart(packet, set, &way);
}

static __always_inline struct prefix prefix_of(const struct address *address, __u32 space)
{
	struct prefix_key key = { .bits = 32 + 128, .space = space, .address = *address };
	const struct prefix *found = bpf_map_lookup_elem(&prefixes, &key);
	return found ? *found : (struct prefix){ 0 };
}

/* A flow keeps the gateway that it began with, since another's NAT would not know it. */
static __always_inline __u32 gateway_of(struct flow *flow, __u32 current)
{
	__u32 first = flow->gateway_label;
	const struct label *label = bpf_map_lookup_elem(&labels, &first);
	if (label && label->is_gateway)
		return first;
	return flow->gateway_label = current;
}

static __always_inline int is_same_mac(const struct mac *a, const struct mac *b)
{
	const __u16 *first = (const __u16 *)a, *second = (const __u16 *)b;
	return first[0] == second[0] && first[1] == second[1] && first[2] == second[2];
}

/* Of two paths, a flow always takes the same. The hash's low bits are for the links of a bundle. */
static __always_inline __u32 branch_of(struct __sk_buff *packet, const struct ip_facts *facts, __u32 entry)
{
	const struct label *label = bpf_map_lookup_elem(&labels, &entry);
	if (label && label->twin && hash_flow(facts, ports_of(packet, facts)) >> 24 < label->twin_share)
		return label->twin;
	return entry;
}

/* Gives a packet from the IP stack its class and, if it has one, its label.
 *
 * Only where a packet enters the mesh may it be sent otherwise than its route says, along a static
 * or pinned path or to its flow's gateway. Should it fall off that path and come back, it is not sent there
 * again, and so cannot loop. */
static __always_inline int classify(struct __sk_buff *packet, const struct ip_facts *facts,
				     __u32 features, struct departure *way)
{
	struct prefix to = prefix_of(&facts->destination, facts->is_ipv6);
	/* We announce it and have no route to it, so the mesh would only send it back. */
	if (to.is_ours)
		return DROP;
	int is_gateway_traffic = to.side != MESH || prefix_of(&facts->source, facts->is_ipv6).side != MESH;
	way->class = class_of(facts->dscp, is_gateway_traffic, features);
	struct flow *flow = features & TRACK_FLOWS ? count_flow(packet, facts, way->class) : NULL;

	__u32 routed = is_gateway_traffic ? to.label : 0, detour = 0;
	if (!(packet->tc_index & FROM_MESH)) {
		if (features & STATIC_PATHS)
			detour = prefix_of(&facts->destination, facts->is_ipv6 | STATIC_SPACE).label;
		if (!detour && flow && to.side == INTERNET)
			detour = gateway_of(flow, routed);
		if (to.pinned && (!detour || detour == routed))
			detour = branch_of(packet, facts, to.pinned);
	}
	__u32 number = detour ? detour : routed;
	struct departure labelled = *way;
	struct label *label = number ? follow(number, &labelled) : NULL;
	if (!label || packet->len - ETH_HLEN > labelled.bundle->mtu ||
	    (number == routed && !is_same_mac(labelled.name, way->name)))
		return 0;
	label->packets++;
	*way = labelled;
	return 0;
}
