/* The packet path: Köbel's (2015) virtual interface and bundle scheduler, as two tc hooks.
 *
 * from_stack sits behind braid0 and sends each packet over the next link of its bundle.
 * from_radio sits on every radio and hands a neighbour's data to the stack through braid0. */
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>

#include "acks.h"
#include "headers.h"
#include "maps.h"

#define OLSR_PORT 698
#define ROUTER_SOLICITATION 133
#define REDIRECT 137

/* Go on to the next filter, as if we were not there. */
#define LEAVE_ALONE TC_ACT_UNSPEC

static __always_inline struct settings *current_settings(void)
{
	__u32 only = 0;
	return bpf_map_lookup_elem(&settings, &only);
}

SEC("tc")
int from_stack(struct __sk_buff *packet)
{
	struct ethhdr *ethernet = ethernet_header(packet);
	if (!ethernet)
		return TC_ACT_SHOT;
	__u8 name[ETH_ALEN];
	__builtin_memcpy(name, ethernet->h_dest, ETH_ALEN);
	struct bundle *bundle = bpf_map_lookup_elem(&bundles, name);
	if (!bundle || !bundle->count)
		return TC_ACT_SHOT;

	struct settings *set = current_settings();
	struct ip_facts facts = { 0 };
	if (bundle->count > 1 && set && set->thin_acks && read_ip(packet, &facts) &&
	    is_needless_ack(packet, &facts))
		return TC_ACT_SHOT;

	/* Two CPUs may take the same turn, which costs less than a lock. */
	struct member *member = &bundle->members[(bundle->turn++ % bundle->count) % MAX_BUNDLE_LINKS];
	__builtin_memcpy(ethernet->h_dest, member->link.remote, ETH_ALEN);
	__builtin_memcpy(ethernet->h_source, member->local, ETH_ALEN);

	struct traffic *traffic = bpf_map_lookup_elem(&links, &member->link);
	if (traffic) {
		traffic->sent_packets++;
		traffic->sent_bytes += packet->len;
	}
	return bpf_redirect(member->link.radio, 0);
}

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

SEC("tc")
int from_radio(struct __sk_buff *packet)
{
	struct ethhdr *ethernet = ethernet_header(packet);
	struct ip_facts facts = { 0 };
	if (!ethernet || packet->vlan_present || packet->pkt_type == PACKET_OTHERHOST ||
	    !read_ip(packet, &facts))
		return LEAVE_ALONE;

	struct link_key link = { .radio = packet->ifindex };
	__builtin_memcpy(link.remote, ethernet->h_source, ETH_ALEN);
	if (is_olsr(packet, &facts)) {
		/* With this note, bundles need no ARP, toward olsrd either. */
		struct speaker_key speaker = { .radio = packet->ifindex, .address = facts.source };
		bpf_map_update_elem(&speakers, &speaker, link.remote, BPF_ANY);
		return LEAVE_ALONE;
	}
	if (packet->pkt_type != PACKET_HOST || belongs_to_radio(packet, &facts))
		return LEAVE_ALONE;

	struct settings *set = current_settings();
	struct traffic *traffic = bpf_map_lookup_elem(&links, &link);
	if (!traffic || !set || !set->peer)
		return LEAVE_ALONE;
	traffic->received_packets++;
	traffic->received_bytes += packet->len;

	/* braid0's own address, as daemon/linux/device.ts sets it. */
	*(__be16 *)&ethernet->h_dest[0] = bpf_htons(0x0262);
	*(__be16 *)&ethernet->h_dest[2] = bpf_htons(0x7264);
	*(__be16 *)&ethernet->h_dest[4] = 0;
	return bpf_redirect(set->peer, 0);
}

char licence[] SEC("license") = "Dual MIT/GPL";
