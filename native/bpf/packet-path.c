/* The packet path: Köbel's (2015) layer between IP and the radios, as four tc programs. It lies
 * beneath the radios, so routes and firewalls see only those.
 *
 * to_radio sits on every radio's way out. It gives a frame for a neighbour its label, and sends it
 * over a link of that neighbour's bundle.
 * from_radio sits on the way in. It answers probes, and notes and removes labels.
 * from_device sits behind braid0, and sends on what comes out of that: probes, the segments of a
 * large packet, and whatever a route leads into it.
 * to_queue picks each packet's class in a radio's shaper. */
#include <linux/if_packet.h>

#include "labels.h"
#include "probes.h"
#include "senders.h"

#define AODV_PORT 654
#define ROUTER_SOLICITATION 133
#define REDIRECT 137
#define IPV4_FAMILY 2

/* As daemon/host/packet-path.ts has it. */
#define HELD_PREFIX 0xb6da

/* The HTB classes of daemon/linux/shaper.ts. Class 0 is HTB's way around them. */
#define FIRST_QUEUE 0x10
#define UNSHAPED 0

static __always_inline int is_link_local(const struct address *address)
{
	return (bpf_ntohl(address->words[0]) & 0xffc00000) == 0xfe800000;
}

/* Neighbour discovery and link-local traffic mean something only on their own radio. The latter
 * is the operator's way in when routing is broken. Some drivers send multicast as unicast. */
static __always_inline int belongs_to_radio(struct __sk_buff *packet, const struct ip_facts *facts)
{
	__u8 type, first = bpf_ntohl(facts->destination.words[0]) >> 24;
	if (!facts->is_ipv6)
		return first >= 224;
	return first == 0xff || is_link_local(&facts->source) || is_link_local(&facts->destination) ||
	       (read_transport(packet, facts, IPPROTO_ICMPV6, &type, 1) &&
		type >= ROUTER_SOLICITATION && type <= REDIRECT);
}

/* Our own messages to one node: they must get through a full queue. */
static __always_inline int is_own_control(const struct glance *glance)
{
	__be16 port = glance->destination_port;
	return glance->dscp == 48 && glance->protocol == IPPROTO_UDP && glance->source_port == port &&
	       (port == bpf_htons(OLSR_PORT) || port == bpf_htons(AODV_PORT));
}

#define READY (-2)

/* For a packet that the IP stack has routed to the bundle in `way`. Returns READY, or a verdict. */
static __always_inline int prepare_routed(struct __sk_buff *packet, struct settings *set,
				       struct departure *way)
{
	__u32 arrival = packet->tc_index, features = set->features;
	int enters = !(arrival & FROM_MESH);
	way->user_priority = user_priority_of(way->glance.dscp);
	if (features & MARK_TRANSIT && !enters)
		packet->mark &= ~TRANSIT_MARK;

	if (!enters && follow(packet, arrival & LABEL_BITS, 1, way)) {
		classify_labelled(packet, features, way);
	} else if (enters || features & INSPECT_RELAYED) {
		struct ip_facts facts = { 0 };
		if (!read_ip(packet, &facts) || belongs_to_radio(packet, &facts) || is_olsr(packet, &way->glance))
			return way->routed ? LEAVE_ALONE : TC_ACT_SHOT;
		const struct member *tested = enters ? echo_member(packet, &facts, &way->name) : NULL;
		if (tested) {
			packet->tc_index = CLASSIFIED | CONTROL;
			return send_over(packet, tested, way);
		}
		if (is_own_control(&way->glance))
			way->class = EF;
		else if (!classify(packet, &facts, features, enters, way))
			return TC_ACT_SHOT;
	}
	return READY;
}

/* A route to a node that has yet to be discovered leads to a MAC address that holds the node's IPv4
 * address. The packet then waits in braid0's neighbour table, until the daemon names a bundle. */
static __always_inline int hold_if_asked(const struct link_key *to, const struct settings *set)
{
	/* Only a plugin's routes are held, and those have relayed flows tracked. */
	if (!(set->features & TRACK_RELAYED) || (to->remote[0] << 8 | to->remote[1]) != HELD_PREFIX)
		return LEAVE_ALONE;
	struct bpf_redir_neigh node = { .nh_family = IPV4_FAMILY };
	__builtin_memcpy(&node.ipv4_nh, &to->remote[2], sizeof node.ipv4_nh);
	return bpf_redirect_neigh(set->device, &node, sizeof node, 0);
}

SEC("tc")
int to_radio(struct __sk_buff *packet)
{
	if ((packet->tc_index & STAGE_BITS) == CLASSIFIED || packet->vlan_present || !is_ip(packet))
		return LEAVE_ALONE;
	struct ethhdr *ethernet = ethernet_header(packet);
	struct settings *set = current_settings();
	if (!ethernet || !set)
		return LEAVE_ALONE;
	struct link_key key = { .radio = packet->ifindex };
	__builtin_memcpy(key.remote, ethernet->h_dest, ETH_ALEN);
	struct link *link = bpf_map_lookup_elem(&links, &key);
	if (!link)
		return hold_if_asked(&key, set);

	__u32 family = is_ipv6(packet);
	struct departure way = { .routed = link, .name = family ? link->bundles[1] : link->bundles[0] };
	if (!is_named(&way.name))
		return LEAVE_ALONE;
	way.is_sole = family ? link->is_sole[1] : link->is_sole[0];
	take_glance(packet, &way.glance);
	int verdict = prepare_routed(packet, set, &way);
	return verdict == READY ? depart(packet, set, &way) : verdict;
}

SEC("tc")
int from_device(struct __sk_buff *packet)
{
	struct settings *set = current_settings();
	struct departure way = { 0 };
	if (!set || bpf_skb_load_bytes(packet, 0, &way.name, sizeof way.name))
		return TC_ACT_SHOT;
	if (packet->protocol == bpf_htons(ETH_P_PROBE))
		return send_probe(packet, set);
	if (!is_ip(packet))
		return TC_ACT_SHOT;

	take_glance(packet, &way.glance);
	__u32 mark = packet->tc_index;
	int verdict = READY;
	if ((mark & STAGE_BITS) == SPLIT) {
		way.class = mark & 7;
		way.user_priority = mark >> 4 & 7;
	} else {
		verdict = packet->vlan_present ? TC_ACT_SHOT : prepare_routed(packet, set, &way);
	}
	return verdict == READY ? depart(packet, set, &way) : verdict;
}

/* IPv4 hands each broadcast back to its sender, without an Ethernet header, and no socket option
 * turns that off. A socket filter could drop it too, but would count it among UDP's errors. */
static __always_inline int is_own_broadcast(struct __sk_buff *packet)
{
	struct {
		struct iphdr ip;
		struct udphdr udp;
	} headers;
	return packet->pkt_type == PACKET_LOOPBACK && packet->protocol == bpf_htons(ETH_P_IP) &&
	       !bpf_skb_load_bytes_relative(packet, 0, &headers, sizeof headers, BPF_HDR_START_NET) &&
	       headers.ip.ihl == 5 && headers.ip.protocol == IPPROTO_UDP && !headers.ip.frag_off &&
	       headers.udp.source == bpf_htons(OLSR_PORT) && headers.udp.dest == headers.udp.source;
}

/* For a firewall that expects the mesh's traffic on braid0. */
static __always_inline int deliver_on_device(struct __sk_buff *packet, const struct settings *set)
{
	struct ip_facts facts = { 0 };
	if (!read_ip(packet, &facts) || belongs_to_radio(packet, &facts))
		return LEAVE_ALONE;
	/* braid0's own address, as daemon/linux/device.ts sets it. */
	const struct mac device = { { 0x02, 0x62, 0x72, 0x64, 0, 0 } };
	return bpf_skb_store_bytes(packet, 0, &device, ETH_ALEN, 0) ? TC_ACT_SHOT : bpf_redirect(set->peer, 0);
}

static __always_inline int take_data(struct __sk_buff *packet, struct settings *set, struct link *link,
				     struct departure *way)
{
	__u32 label = 0, features = set->features;
	if (packet->vlan_present) {
		label = packet->vlan_tci & LABEL_BITS;
		if (!link->speaks_braid || is_operators_vlan(label))
			return LEAVE_ALONE;
	}
	link->received_packets += segments_of(packet);
	link->received_bytes += packet->len;
	note_arrival(link, packet->len);
	__u32 segment = segment_of(packet, &way->glance);
	if (segment)
		link->received_segment = segment;
	note_data(set);
	packet->tc_index = FROM_MESH | label;

	/* Toward olsrd this is the only filter. A neighbour with the packet path leaves it nothing to do. */
	int is_bundled = !(is_ipv6(packet) ? link->is_sole[1] : link->is_sole[0]);
	if (is_bundled && way->glance.protocol == IPPROTO_TCP && note_answer(&way->glance) &&
	    features & THIN_ACKS && packet->len <= LARGEST_ACK_BYTES && filter_ack(packet, 0) == DROP_ACK)
		return TC_ACT_SHOT;

	if (packet->vlan_present) {
		if (features & BYPASS_FIREWALL && switch_label(packet, link, way)) {
			way->user_priority = user_priority_of(way->glance.dscp);
			classify_labelled(packet, features, way);
			/* Most hops agree on an endpoint's label, and then the tag can stay. */
			if (way->label && packet->vlan_tci == (__u32)(way->user_priority << 13 | way->label))
				way->label = 0;
			else if (bpf_skb_vlan_pop(packet))
				return TC_ACT_SHOT;
			return depart(packet, set, way);
		}
		if (bpf_skb_vlan_pop(packet))
			return TC_ACT_SHOT;
		if (features & MARK_TRANSIT)
			mark_transit(packet, label);
	}
	return features & DELIVER_ON_RADIO ? LEAVE_ALONE : deliver_on_device(packet, set);
}

SEC("tc")
int from_radio(struct __sk_buff *packet)
{
	if (is_own_broadcast(packet))
		return TC_ACT_STOLEN;
	/* Over a veth pair, a packet still has the marks of another namespace. */
	packet->tc_index = 0;
	struct ethhdr *ethernet = ethernet_header(packet);
	struct settings *set = current_settings();
	int is_probe = packet->protocol == bpf_htons(ETH_P_PROBE);
	if (!ethernet || !set || !set->peer || packet->pkt_type == PACKET_OTHERHOST ||
	    !(is_ip(packet) || is_probe) || (packet->vlan_present && !has_service_tag(packet)))
		return LEAVE_ALONE;

	struct link_key key = { .radio = packet->ifindex };
	__builtin_memcpy(key.remote, ethernet->h_source, ETH_ALEN);
	struct departure way = { 0 };
	if (!is_probe)
		take_glance(packet, &way.glance);
	if (!packet->vlan_present && is_olsr(packet, &way.glance)) {
		note_sender(packet, &key);
		return LEAVE_ALONE;
	}
	struct link *link = packet->pkt_type == PACKET_HOST ? bpf_map_lookup_elem(&links, &key) : NULL;
	if (!link)
		return LEAVE_ALONE;
	return is_probe ? take_probe(packet, set, link) : take_data(packet, set, link, &way);
}

/* What no bundle has sent is not shaped: OLSR, ARP, and traffic that is not the mesh's. */
SEC("tc")
int to_queue(struct __sk_buff *packet)
{
	__u32 class = packet->tc_index ^ CLASSIFIED;
	packet->tc_classid = class < CONTROL ? FIRST_QUEUE + class : UNSHAPED;
	return TC_ACT_OK;
}

char licence[] SEC("license") = "Dual MIT/GPL";
