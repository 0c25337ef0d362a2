/* What the packet path reads of an IP packet. Nothing here trusts a length. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define MAX_EXTENSION_HEADERS 4
#define IPV4_FRAGMENT_OFFSET 0x1fff
#define IPV4_MORE_FRAGMENTS 0x2000

#define MAP(name, kind, flags, entries, key_type, value_type) \
	struct {                                              \
		__uint(type, kind);                           \
		__uint(map_flags, flags);                     \
		__uint(max_entries, entries);                 \
		__type(key, key_type);                        \
		__type(value, value_type);                    \
	} name SEC(".maps")

struct mac {
	__u8 bytes[ETH_ALEN];
};

/* An IPv4 address fills the first word. */
struct address {
	__u32 words[4];
};

struct ip_facts {
	struct address source, destination;
	__u16 transport; /* where the transport header starts; 0 in a fragment */
	__u16 end;
	__u8 protocol;
	__u8 is_ipv6;
	__u8 dscp;
};

static __always_inline struct ethhdr *ethernet_header(struct __sk_buff *packet)
{
	struct ethhdr *header = (void *)(long)packet->data;
	return (void *)(header + 1) <= (void *)(long)packet->data_end ? header : NULL;
}

static __always_inline int is_ipv6(const struct __sk_buff *packet)
{
	return packet->protocol == bpf_htons(ETH_P_IPV6);
}

static __always_inline int is_ip(const struct __sk_buff *packet)
{
	return packet->protocol == bpf_htons(ETH_P_IP) || is_ipv6(packet);
}

/* A large packet stands for several: a driver has merged them (GRO), or will split them (GSO). */
static __always_inline __u32 segments_of(const struct __sk_buff *packet)
{
	__u32 segments = packet->gso_segs;
	return segments > 1 ? segments : 1;
}

/* The little that every packet is asked for. */
struct glance {
	__be16 source_port, destination_port;
	__be32 sequence; /* in TCP; UDP has its length and checksum here */
	__u8 protocol; /* 0 behind options or extension headers, and in a later fragment */
	__u8 dscp;
};

static __always_inline void take_glance(struct __sk_buff *packet, struct glance *glance)
{
	union {
		struct iphdr v4;
		struct ipv6hdr v6;
		__u32 words[12];
	} copy;
	const __u32 *words = (void *)(long)packet->data + ETH_HLEN;
	if ((void *)(words + 12) > (void *)(long)packet->data_end) {
		__builtin_memset(&copy, 0, sizeof copy);
		if (bpf_skb_load_bytes(packet, ETH_HLEN, &copy, sizeof copy))
			bpf_skb_load_bytes(packet, ETH_HLEN, &copy, sizeof copy.v4 + 8);
		words = copy.words;
	}
	__u32 *transport = (__u32 *)glance;
	if (is_ipv6(packet)) {
		const struct ipv6hdr *ip = (const void *)words;
		glance->dscp = ip->priority << 2 | ip->flow_lbl[0] >> 6;
		glance->protocol = ip->nexthdr;
		transport[0] = words[10];
		transport[1] = words[11];
	} else {
		const struct iphdr *ip = (const void *)words;
		int is_plain = ip->ihl == 5 && !(ip->frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET));
		glance->dscp = ip->tos >> 2;
		glance->protocol = is_plain ? ip->protocol : 0;
		transport[0] = words[5];
		transport[1] = words[6];
	}
}

static __always_inline int read_ipv4(struct __sk_buff *packet, struct ip_facts *facts)
{
	struct iphdr ip;
	if (bpf_skb_load_bytes(packet, ETH_HLEN, &ip, sizeof ip) || ip.version != 4 || ip.ihl < 5)
		return 0;
	facts->source.words[0] = ip.saddr;
	facts->destination.words[0] = ip.daddr;
	facts->protocol = ip.protocol;
	facts->dscp = ip.tos >> 2;
	facts->end = ETH_HLEN + bpf_ntohs(ip.tot_len);
	if (!(ip.frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET | IPV4_MORE_FRAGMENTS)))
		facts->transport = ETH_HLEN + ip.ihl * 4;
	return 1;
}

static __always_inline int read_ipv6(struct __sk_buff *packet, struct ip_facts *facts)
{
	struct ipv6hdr ip;
	if (bpf_skb_load_bytes(packet, ETH_HLEN, &ip, sizeof ip) || ip.version != 6)
		return 0;
	__builtin_memcpy(&facts->source, &ip.saddr, sizeof facts->source);
	__builtin_memcpy(&facts->destination, &ip.daddr, sizeof facts->destination);
	facts->is_ipv6 = 1;
	facts->protocol = ip.nexthdr;
	facts->dscp = ip.priority << 2 | ip.flow_lbl[0] >> 6;
	facts->end = ETH_HLEN + sizeof ip + bpf_ntohs(ip.payload_len);

	__u32 offset = ETH_HLEN + sizeof ip;
	for (int i = 0; i < MAX_EXTENSION_HEADERS; i++) {
		struct ipv6_opt_hdr extension;
		if (facts->protocol != IPPROTO_HOPOPTS && facts->protocol != IPPROTO_ROUTING &&
		    facts->protocol != IPPROTO_DSTOPTS) {
			facts->transport = facts->protocol == IPPROTO_FRAGMENT ? 0 : offset;
			break;
		}
		if (bpf_skb_load_bytes(packet, offset, &extension, sizeof extension))
			break;
		facts->protocol = extension.nexthdr;
		offset += 8 * (extension.hdrlen + 1);
	}
	return 1;
}

/* `facts` must start out zeroed. False for anything but a whole IP header. */
static __always_inline int read_ip(struct __sk_buff *packet, struct ip_facts *facts)
{
	if (packet->protocol == bpf_htons(ETH_P_IP))
		return read_ipv4(packet, facts);
	return is_ipv6(packet) && read_ipv6(packet, facts);
}

static __always_inline int read_transport(struct __sk_buff *packet, const struct ip_facts *facts,
					  __u8 protocol, void *header, __u32 size)
{
	return facts->protocol == protocol && facts->transport &&
	       !bpf_skb_load_bytes(packet, facts->transport, header, size);
}

static __always_inline __u32 mix(__u32 hash, __u32 word)
{
	hash = (hash ^ word) * 0x9e3779b1;
	return hash ^ hash >> 15;
}

static __always_inline __u32 hash_flow(const struct ip_facts *facts, __u32 ports)
{
	__u32 hash = facts->protocol;
	for (int i = 0; i < 4; i++)
		hash = mix(mix(hash, facts->source.words[i]), facts->destination.words[i]);
	return mix(mix(hash, ports), 0);
}
