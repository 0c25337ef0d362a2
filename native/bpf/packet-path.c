/* The packet path: Köbel's (2015) layer between IP and the radios, as three tc programs.
 *
 * from_stack sits behind braid0, and sends each packet over a link of its bundle.
 * from_radio sits on every radio. It answers probes, switches labels, and hands the rest of a
 * neighbour's data to the stack through braid0.
 * to_queue picks each packet's class in a radio's shaper. */
#include <linux/if_packet.h>
#include <linux/udp.h>

#include "labels.h"
#include "probes.h"

#define OLSR_PORT 698
#define AODV_PORT 654
#define ROUTER_SOLICITATION 133
#define REDIRECT 137

/* The HTB classes of daemon/linux/shaper.ts. Class 0 is HTB's way around them. */
#define FIRST_QUEUE 0x10
#define UNSHAPED 0

/* Go on to the next filter, as if we were not there. */
#define LEAVE_ALONE TC_ACT_UNSPEC

/* OLSR between neighbours, as opposed to braid's messages that IP carries, which have TTL 0. */
static __always_inline int is_olsr(struct __sk_buff *packet, const struct ip_facts *facts)
{
	struct udphdr udp;
	__u8 ttl = 0;
	if (!read_transport(packet, facts, IPPROTO_UDP, &udp, sizeof udp) ||
	    udp.dest != bpf_htons(OLSR_PORT))
		return 0;
	__u32 originator = facts->transport + sizeof udp + 8;
	bpf_skb_load_bytes(packet, originator + (facts->is_ipv6 ? 16 : 4), &ttl, 1);
	return ttl != 0;
}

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

static __always_inline int is_ip(struct __sk_buff *packet)
{
	return packet->protocol == bpf_htons(ETH_P_IP) || packet->protocol == bpf_htons(ETH_P_IPV6);
}

static __always_inline int give_to_stack(struct __sk_buff *packet, struct settings *set)
{
	if (packet->vlan_present && bpf_skb_vlan_pop(packet))
		return TC_ACT_SHOT;
	struct ethhdr *ethernet = ethernet_header(packet);
	if (!ethernet)
		return TC_ACT_SHOT;
	/* braid0's own address, as daemon/linux/device.ts sets it. */
	*(__be16 *)&ethernet->h_dest[0] = bpf_htons(0x0262);
	*(__be16 *)&ethernet->h_dest[2] = bpf_htons(0x7264);
	*(__be16 *)&ethernet->h_dest[4] = 0;
	note_data(set);
	return bpf_redirect(set->peer, 0);
}

/* Our own messages to one node: they must get through a full queue. */
static __always_inline int is_own_control(struct __sk_buff *packet, const struct ip_facts *facts)
{
	struct udphdr udp;
	return facts->dscp == 48 && read_transport(packet, facts, IPPROTO_UDP, &udp, sizeof udp) &&
	       udp.source == udp.dest && (udp.dest == bpf_htons(OLSR_PORT) || udp.dest == bpf_htons(AODV_PORT));
}

SEC("tc")
int from_stack(struct __sk_buff *packet)
{
	struct settings *set = current_settings();
	struct mac name __attribute__((aligned(2)));
	if (!set || bpf_skb_load_bytes(packet, 0, &name, sizeof name))
		return TC_ACT_SHOT;
	if (packet->protocol == bpf_htons(ETH_P_PROBE))
		return send_probe(packet, set);
	if (bears_label(packet)) {
		int verdict = swap_label(packet, set, 0);
		return verdict == NOT_SWITCHED ? give_to_stack(packet, set) : verdict;
	}

	struct ip_facts facts = { 0 };
	struct departure way = { .name = &name, .bundle = bpf_map_lookup_elem(&bundles, &name) };
	if (!way.bundle || packet->vlan_present || !read_ip(packet, &facts))
		return TC_ACT_SHOT;
	const struct member *tested = echo_member(packet, &facts, way.bundle);
	if (tested)
		return send_over(packet, tested);
	if (is_own_control(packet, &facts))
		way.class = EF;
	else if (classify(packet, &facts, set->features, &way) == DROP)
		return TC_ACT_SHOT;
	return depart(packet, set, &way);
}

/* For an untagged IP packet: whether it stays on its radio. */
static __always_inline int stays(struct __sk_buff *packet, const struct link_key *key)
{
	struct ip_facts facts = { 0 };
	if (!read_ip(packet, &facts))
		return 1;
	if (!is_olsr(packet, &facts))
		return belongs_to_radio(packet, &facts);
	/* With this note, bundles need no ARP, toward olsrd either. */
	struct speaker_key speaker = { .radio = key->radio, .address = facts.source };
	bpf_map_update_elem(&speakers, &speaker, key->remote, BPF_ANY);
	return 1;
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

SEC("tc")
int from_radio(struct __sk_buff *packet)
{
	if (is_own_broadcast(packet))
		return TC_ACT_STOLEN;
	struct ethhdr *ethernet = ethernet_header(packet);
	struct settings *set = current_settings();
	int is_probe = packet->protocol == bpf_htons(ETH_P_PROBE);
	if (!ethernet || !set || !set->peer || packet->pkt_type == PACKET_OTHERHOST ||
	    !(is_ip(packet) || is_probe))
		return LEAVE_ALONE;

	struct link_key key = { .radio = packet->ifindex };
	__builtin_memcpy(key.remote, ethernet->h_source, ETH_ALEN);
	if (packet->vlan_present ? !bears_label(packet) : !is_probe && stays(packet, &key))
		return LEAVE_ALONE;
	struct link *link = bpf_map_lookup_elem(&links, &key);
	if (!link || packet->pkt_type != PACKET_HOST)
		return LEAVE_ALONE;
	if (is_probe)
		return take_probe(packet, set, link);
	if (packet->vlan_present && !link->speaks_braid)
		return LEAVE_ALONE;

	link->received_packets += packet->gso_segs > 1 ? packet->gso_segs : 1;
	link->received_bytes += packet->len;
	packet->tc_index = FROM_MESH | key.radio;
	int verdict = packet->vlan_present ? swap_label(packet, set, link->mtu | !link->mtu) : NOT_SWITCHED;
	return verdict == NOT_SWITCHED ? give_to_stack(packet, set) : verdict;
}

/* What did not come through braid0 is not shaped: OLSR, ARP, and traffic that is not the mesh's. */
SEC("tc")
int to_queue(struct __sk_buff *packet)
{
	__u32 class = packet->tc_index ^ CLASSIFIED;
	packet->tc_classid = class < CONTROL ? FIRST_QUEUE + class : UNSHAPED;
	return TC_ACT_OK;
}

char licence[] SEC("license") = "Dual MIT/GPL";
