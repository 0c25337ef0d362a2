/* Köbel's (2015) labeller and commuter. A label is an 802.1ad tag, whose priority bits hold the
 * packet's 802.11 priority. Whatever cannot follow its label follows its route. */
#pragma once

#include "departure.h"

#define LABEL_BITS 0xfff

static __always_inline int has_service_tag(struct __sk_buff *packet)
{
	return packet->vlan_present && packet->vlan_proto == bpf_htons(ETH_P_8021AD);
}

static __always_inline int is_operators_vlan(__u32 number)
{
	__u32 only = 0;
	const struct vlans *taken = bpf_map_lookup_elem(&vlans, &only);
	return taken && taken->bits[(number & LABEL_BITS) >> 3] >> (number & 7) & 1;
}

static __always_inline int is_same_mac(const struct mac *a, const struct mac *b)
{
	const __u16 *first = (const __u16 *)a, *second = (const __u16 *)b;
	return first[0] == second[0] && first[1] == second[1] && first[2] == second[2];
}

/* One of our labels, if that leads on. */
static __always_inline struct label *onward_label(__u32 number)
{
	struct label *label = number ? bpf_map_lookup_elem(&labels, &number) : NULL;
	return label && is_named(&label->bundle) ? label : NULL;
}

/* The IP stack has judged the packet for its route's bundle. Another bundle may take it only if
 * the firewall would have said the same, and if the packet fits. */
static __always_inline int may_detour(struct __sk_buff *packet, const struct mac *from,
				      const struct mac *to)
{
	const struct bundle *routed = bpf_map_lookup_elem(&bundles, from);
	const struct bundle *other = bpf_map_lookup_elem(&bundles, to);
	return routed && other && other->active && other->zone == routed->zone &&
	       (other->mtu >= routed->mtu || packet->len - ETH_HLEN <= other->mtu);
}

static __always_inline int follow(struct __sk_buff *packet, __u32 number, int allows_detour,
				  struct departure *way)
{
	struct label *label = onward_label(number);
	if (!label)
		return 0;
	if (!is_same_mac(&label->bundle, &way->name)) {
		if (!allows_detour || !may_detour(packet, &way->name, &label->bundle))
			return 0;
		way->name = label->bundle;
		way->is_sole = 0;
	}
	label->packets += segments_of(packet);
	way->label = label->out;
	return 1;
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

/* Of two paths, a flow always takes the same. The hash's low bits are for the links of a bundle. */
static __always_inline __u32 branch_of(struct __sk_buff *packet, const struct ip_facts *facts, __u32 entry)
{
	const struct label *label = bpf_map_lookup_elem(&labels, &entry);
	if (label && label->twin && hash_flow(facts, ports_of(packet, facts)) >> 24 < label->twin_share)
		return label->twin;
	return entry;
}

static __always_inline int give_class(const struct ip_facts *facts, const struct prefix *to,
				      __u32 features, struct departure *way)
{
	int is_gateway_traffic = to->side != MESH || prefix_of(&facts->source, facts->is_ipv6).side != MESH;
	way->class = class_of(facts->dscp, is_gateway_traffic, features);
	if (is_gateway_traffic && features & STRICT_GATEWAY_CLASS)
		way->user_priority = 0;
	return is_gateway_traffic;
}

/* Gives a packet from the IP stack its class and, if it has one, its label. False if it must go no further.
 *
 * Only where a packet enters the mesh may it be sent otherwise than its route says, along a static
 * or pinned path or to its flow's gateway. Should it fall off that path and come back, it is not sent there
 * again, and so cannot loop. */
static __always_inline int classify(struct __sk_buff *packet, const struct ip_facts *facts,
				     __u32 features, int enters, struct departure *way)
{
	struct prefix to = prefix_of(&facts->destination, facts->is_ipv6);
	/* We announce it and have no route to it, so the mesh would only send it back. */
	if (to.is_ours)
		return 0;
	__u32 routed = give_class(facts, &to, features, way) ? to.label : 0, detour = 0;
	int is_tracked = features & TRACK_FLOWS && (enters || features & TRACK_RELAYED);
	struct flow *flow = is_tracked ? count_flow(packet, facts, way->class) : NULL;

	if (enters) {
		if (features & STATIC_PATHS)
			detour = prefix_of(&facts->destination, facts->is_ipv6 | STATIC_SPACE).label;
		if (!detour && flow && to.side == INTERNET)
			detour = gateway_of(flow, routed);
		if (to.pinned && (!detour || detour == routed))
			detour = branch_of(packet, facts, to.pinned);
	}
	follow(packet, detour ? detour : routed, detour && detour != routed, way);
	return 1;
}

/* For a packet that came with a label. Only a shaper needs its class. */
static __always_inline void classify_labelled(struct __sk_buff *packet, __u32 features,
					      struct departure *way)
{
	struct ip_facts facts = { 0 };
	if (features & FIND_CLASSES && read_ip(packet, &facts)) {
		struct prefix to = prefix_of(&facts.destination, facts.is_ipv6);
		give_class(&facts, &to, features, way);
	}
}

/* On a node with an uplink of its own: a packet that is labelled for another gateway must not
 * leave by ours. */
static __always_inline void mark_transit(struct __sk_buff *packet, __u32 number)
{
	struct ip_facts facts = { 0 };
	if (onward_label(number) && read_ip(packet, &facts) &&
	    prefix_of(&facts.destination, facts.is_ipv6).side == INTERNET)
		packet->mark |= TRANSIT_MARK;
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

/* Swaps a label past the IP stack and its firewall. False if the stack must see to the packet. */
static __always_inline int switch_label(struct __sk_buff *packet, const struct link *from,
					struct departure *way)
{
	struct label *label = onward_label(packet->vlan_tci & LABEL_BITS);
	const struct bundle *bundle = label ? bpf_map_lookup_elem(&bundles, &label->bundle) : NULL;
	if (!bundle || !bundle->active ||
	    (segments_of(packet) > 1 ? from->mtu : packet->len - ETH_HLEN) > bundle->mtu)
		return 0;
	const __u32 headers = ETH_HLEN + sizeof(struct ipv6hdr);
	if ((void *)(long)packet->data + headers > (void *)(long)packet->data_end)
		bpf_skb_pull_data(packet, packet->len < headers ? packet->len : headers);
	if (!take_hop(packet))
		return 0;
	label->packets += segments_of(packet);
	way->name = label->bundle;
	way->label = label->out;
	return 1;
}
