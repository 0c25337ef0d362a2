/* Thins out the acknowledgements that a bundle itself provokes (after RFC 3449, §5.2.1).
 *
 * Segments on parallel links overtake each other, and a TCP receiver then acknowledges nearly
 * every one instead of every second. On 802.11 each of those costs almost half the airtime of a
 * full segment. An acknowledgement that reports a hole is safe to drop, because filling the hole
 * brings another; we do so only if one that said nearly the same has just gone ahead. */
#pragma once

#include <linux/tcp.h>

#include "maps.h"

#define ACK_SLOTS 1024
#define JUST_NOW_NS 2000000

/* Two segments' advance of both the acknowledged and the highest received byte, less a little. */
#define NOTABLE_BYTES 5000

#define NOP_NOP_TIMESTAMP 0x0101080a
#define NOP_NOP_SACK 0x01010500
#define TIMESTAMP_BYTES 12
#define ONLY_ACK 0x10

struct last_ack {
	__u64 at;
	__u32 flow;
	__u32 acknowledged;
	__u32 highest;
};

MAP(last_acks, BPF_MAP_TYPE_ARRAY, 0, ACK_SLOTS, __u32, struct last_ack);

struct sack_option {
	__be32 kind_and_length;
	struct {
		__be32 start, end;
	} blocks[2];
};

/* The end of the newest block, if the options are laid out as the common stacks do it and
 * report a hole. A report of duplicates (RFC 2883) does not count: the sender learns from it. */
static __always_inline int reports_hole(struct __sk_buff *packet, __u32 options, __u32 end,
					__u32 acknowledged, __u32 *highest)
{
	struct sack_option sack = { 0 };
	if (bpf_skb_load_bytes(packet, options, &sack, 4))
		return 0;
	if (sack.kind_and_length == bpf_htonl(NOP_NOP_TIMESTAMP))
		options += TIMESTAMP_BYTES;
	if (options + 12 > end || bpf_skb_load_bytes(packet, options, &sack, 12) ||
	    (bpf_ntohl(sack.kind_and_length) & ~0xff) != NOP_NOP_SACK)
		return 0;
	__u32 start = bpf_ntohl(sack.blocks[0].start);
	if ((__s32)(start - acknowledged) <= 0)
		return 0;
	if (options + sizeof sack <= end && !bpf_skb_load_bytes(packet, options, &sack, sizeof sack) &&
	    (__s32)(start - bpf_ntohl(sack.blocks[1].start)) >= 0 &&
	    (__s32)(bpf_ntohl(sack.blocks[1].end) - start) > 0)
		return 0;
	*highest = bpf_ntohl(sack.blocks[0].end);
	return 1;
}

static __always_inline int is_needless_ack(struct __sk_buff *packet, const struct ip_facts *facts)
{
	struct tcphdr tcp;
	if (!read_transport(packet, facts, IPPROTO_TCP, &tcp, sizeof tcp) ||
	    facts->transport + tcp.doff * 4 != facts->end || ((__u8 *)&tcp)[13] != ONLY_ACK)
		return 0;
	__u32 flow = hash_flow(facts, (__u32)tcp.source << 16 | tcp.dest);
	__u32 slot = flow % ACK_SLOTS;
	struct last_ack *last = bpf_map_lookup_elem(&last_acks, &slot);
	if (!last)
		return 0;

	struct last_ack now = { .at = bpf_ktime_get_ns(), .flow = flow };
	now.highest = now.acknowledged = bpf_ntohl(tcp.ack_seq);
	if (reports_hole(packet, facts->transport + sizeof tcp, facts->end, now.acknowledged, &now.highest) &&
	    last->flow == flow && now.at - last->at < JUST_NOW_NS &&
	    (__s32)(now.acknowledged - last->acknowledged + now.highest - last->highest) < NOTABLE_BYTES)
		return 1;
	*last = now;
	return 0;
}
