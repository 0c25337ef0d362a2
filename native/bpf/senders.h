/* Notes the MAC address from which each OLSR packet came. The daemon asks only for packets that it
 * has accepted, so a host that has a neighbour's IP address but not the key attracts no traffic. */
#pragma once

#include <linux/udp.h>

#include "maps.h"

#define OLSR_PORT 698
#define TAIL_WORDS 4

struct sender_key {
	__u32 radio;
	struct address address;
	__u32 fingerprint; /* as daemon/wire/packet.ts computes it */
};
MAP(senders, BPF_MAP_TYPE_LRU_HASH, 0, MAX_LINKS, struct sender_key, struct mac);

/* OLSR between neighbours, as opposed to braid's messages that IP carries, which have TTL 0. */
static __always_inline int is_olsr(struct __sk_buff *packet, const struct glance *glance)
{
	if (glance->protocol != IPPROTO_UDP || glance->destination_port != bpf_htons(OLSR_PORT))
		return 0;
	/* Behind the packet's header, the first message's type, size and originator. */
	__u32 offset = is_ipv6(packet) ? sizeof(struct ipv6hdr) + 24 : sizeof(struct iphdr) + 12;
	__u8 ttl = 0;
	bpf_skb_load_bytes(packet, ETH_HLEN + sizeof(struct udphdr) + offset, &ttl, 1);
	return ttl != 0;
}

/* The packet's length and number, and its last bytes, where a signature ends. The first sender of
 * such a packet counts, so a copy that is played again changes nothing. */
static __always_inline void note_sender(struct __sk_buff *packet, const struct link_key *from)
{
	struct ip_facts facts = { 0 };
	struct sender_key key = { .radio = from->radio };
	__u32 tail[TAIL_WORDS];
	if (!read_ip(packet, &facts) || !facts.transport ||
	    bpf_skb_load_bytes(packet, facts.transport + sizeof(struct udphdr), &key.fingerprint, 4) ||
	    bpf_skb_load_bytes(packet, facts.end - sizeof tail, tail, sizeof tail))
		return;
	for (int i = 0; i < TAIL_WORDS; i++)
		key.fingerprint ^= tail[i];
	key.address = facts.source;
	bpf_map_update_elem(&senders, &key, from->remote, BPF_NOEXIST);
}
