/* The packet path: Köbel's (2015) virtual interface and bundle scheduler, as two tc hooks.
 *
 * from_stack sits behind braid0 and sends each packet over the next link of its bundle.
 * from_radio sits on every radio and hands a neighbour's data to the stack through braid0. */
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>

#include "maps.h"

#include <bpf/bpf_endian.h>

#define OLSR_PORT 698
#define ROUTER_SOLICITATION 133
#define REDIRECT 137

/* Go on to the next filter, as if we were not there. */
#define LEAVE_ALONE TC_ACT_UNSPEC

static __always_inline struct ethhdr *ethernet_header(struct __sk_buff *packet)
{
	struct ethhdr *header = (void *)(long)packet->data;
	return (void *)(header + 1) <= (void *)(long)packet->data_end ? header : NULL;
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

/* Notes who sent an OLSR broadcast, so that bundles need no ARP, toward olsrd either. */
static __always_inline void note_speaker(struct __sk_buff *packet, const __u8 *source)
{
	struct speaker_key speaker = { .radio = packet->ifindex };
	__u32 transport;
	if (packet->protocol == bpf_htons(ETH_P_IP)) {
		struct iphdr ip;
		if (bpf_skb_load_bytes(packet, ETH_HLEN, &ip, sizeof ip) ||
		    ip.protocol != IPPROTO_UDP || (ip.frag_off & bpf_htons(0x1fff)))
			return;
		__builtin_memcpy(speaker.address, &ip.saddr, sizeof ip.saddr);
		transport = ETH_HLEN + ip.ihl * 4;
	} else {
		struct ipv6hdr ip;
		if (bpf_skb_load_bytes(packet, ETH_HLEN, &ip, sizeof ip) || ip.nexthdr != IPPROTO_UDP)
			return;
		__builtin_memcpy(speaker.address, &ip.saddr, sizeof ip.saddr);
		transport = ETH_HLEN + sizeof ip;
	}
	struct udphdr udp;
	if (!bpf_skb_load_bytes(packet, transport, &udp, sizeof udp) &&
	    udp.dest == bpf_htons(OLSR_PORT))
		bpf_map_update_elem(&speakers, &speaker, source, BPF_ANY);
}

static __always_inline int is_link_local(const struct in6_addr *address)
{
	return address->in6_u.u6_addr8[0] == 0xfe && (address->in6_u.u6_addr8[1] & 0xc0) == 0x80;
}

/* Neighbour discovery and link-local traffic mean something only on their own radio. The
 * latter is the operator's way in when routing is broken. */
static __always_inline int belongs_to_radio(struct __sk_buff *packet)
{
	if (packet->protocol == bpf_htons(ETH_P_IP)) {
		/* Some bridges and drivers turn broadcasts into unicast frames. */
		__u8 first;
		return bpf_skb_load_bytes(packet, ETH_HLEN + offsetof(struct iphdr, daddr), &first, 1) ||
		       first >= 224;
	}
	struct ipv6hdr ip;
	if (bpf_skb_load_bytes(packet, ETH_HLEN, &ip, sizeof ip) || is_link_local(&ip.saddr) ||
	    is_link_local(&ip.daddr) || ip.daddr.in6_u.u6_addr8[0] == 0xff)
		return 1;
	__u8 type;
	return ip.nexthdr == IPPROTO_ICMPV6 &&
	       !bpf_skb_load_bytes(packet, ETH_HLEN + sizeof ip, &type, 1) &&
	       type >= ROUTER_SOLICITATION && type <= REDIRECT;
}

SEC("tc")
int from_radio(struct __sk_buff *packet)
{
	struct ethhdr *ethernet = ethernet_header(packet);
	if (!ethernet || packet->vlan_present || packet->pkt_type == PACKET_OTHERHOST ||
	    (packet->protocol != bpf_htons(ETH_P_IP) && packet->protocol != bpf_htons(ETH_P_IPV6)))
		return LEAVE_ALONE;

	struct link_key link = { .radio = packet->ifindex };
	__builtin_memcpy(link.remote, ethernet->h_source, ETH_ALEN);
	if (packet->pkt_type != PACKET_HOST || belongs_to_radio(packet)) {
		note_speaker(packet, link.remote);
		return LEAVE_ALONE;
	}

	__u32 only = 0;
	struct settings *set = bpf_map_lookup_elem(&settings, &only);
	struct traffic *traffic = bpf_map_lookup_elem(&links, &link);
	if (!traffic || !set || !set->device)
		return LEAVE_ALONE;
	traffic->received_packets++;
	traffic->received_bytes += packet->len;

	/* braid0's own address, as daemon/linux/device.ts sets it. */
	*(__be16 *)&ethernet->h_dest[0] = bpf_htons(0x0262);
	*(__be16 *)&ethernet->h_dest[2] = bpf_htons(0x7264);
	*(__be16 *)&ethernet->h_dest[4] = 0;
	return bpf_redirect(set->device, BPF_F_INGRESS);
}

char licence[] SEC("license") = "Dual MIT/GPL";
