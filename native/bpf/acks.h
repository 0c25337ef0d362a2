/* Keeps a bundle's reordering from the sender of a TCP flow.
 *
 * Segments on parallel links overtake each other. The receiver puts them in order, but reports each
 * hole, and the sender takes that for loss and slows down. So in a flow that is fast enough to be
 * striped, a new hole goes unreported for a few milliseconds: an acknowledgement loses its SACK
 * option, or is dropped if it says nothing else (after RFC 3449, §5.2.1).
 *
 * A hole that outlasts the wait is a loss, and all is then reported until the sender has repaired
 * it. A short or slow flow is never touched, nor is one whose holes turn out to be losses only. */
#pragma once

#include <linux/tcp.h>

#include "scheduler.h"

#define ACK_SLOTS 1024

/* Times are in units of 1,024 ns. The shortest wait is less than any sender's loss probe takes. */
#define SHORTEST_WAIT 4000
#define LONGEST_WAIT 60000

/* From a flow's first reordering, while it has yet to show how long its holes last. One false
 * report this early would slow CUBIC's growth for seconds. */
#define FIRST_WAIT 25000

/* A flow counts as reordered for so long after a hole has filled by itself. */
#define REORDERED_FOR 250000

/* A receiver in order acknowledges every second segment. */
#define NOTABLE_BYTES 2000

#define NOP_NOP_TIMESTAMP 0x0101080a
#define NOP_NOP_SACK 0x01010500
#define TIMESTAMP_BYTES 12
#define SHORTEST_SACK 12
#define ONLY_ACK 0x10

enum ack_verdict { PASS_ACK, DROP_ACK };

struct ack_flow {
	__u32 hash;
	__u32 acknowledged;
	__u32 passed; /* what the sender has been told */
	__u32 recovery_point;
	__u32 hole_at; /* when the hole at `acknowledged` was first reported */
	__u32 filled_at;
	__u32 last_at;
	__u32 wait;
	__u32 excess; /* as in scheduler.h */
	__u8 has_hole;
	__u8 has_lost;
	__u8 is_recovering;
};
MAP(ack_flows, BPF_MAP_TYPE_ARRAY, 0, ACK_SLOTS, __u32, struct ack_flow);

struct sack_option {
	__be32 kind_and_length;
	struct {
		__be32 start, end;
	} blocks[4];
};

static __always_inline int is_after(__u32 sequence, __u32 other)
{
	return (__s32)(sequence - other) > 0;
}

/* Into the sizes that the option can have, in a way that every kernel's verifier follows. */
static __always_inline __u64 bounded(__u64 size)
{
	asm volatile("if %0 >= %1 goto +1\n%0 = %1\nif %0 <= %2 goto +1\n%0 = %2"
		     : "+r"(size)
		     : "i"(SHORTEST_SACK), "i"(sizeof(struct sack_option)));
	return size;
}

/* Returns its size, if the option comes last and is laid out as the common stacks do it. Otherwise
 * another may authenticate it. */
static __always_inline __u32 read_sack(struct __sk_buff *packet, __u32 options, __u32 end,
				       struct sack_option *sack)
{
	if (bpf_skb_load_bytes(packet, options, sack, 4))
		return 0;
	if (sack->kind_and_length == bpf_htonl(NOP_NOP_TIMESTAMP))
		options += TIMESTAMP_BYTES;
	__u32 size = end - options;
	if (size > sizeof *sack || bpf_skb_load_bytes(packet, options, sack, bounded(size)))
		return 0;
	return bpf_ntohl(sack->kind_and_length) == NOP_NOP_SACK + size - 2 && size >= SHORTEST_SACK ? size : 0;
}

/* RFC 2883. The sender learns from such a report, so it always passes. */
static __always_inline int reports_duplicate(const struct sack_option *sack, __u32 size,
					     __u32 acknowledged)
{
	__u32 start = bpf_ntohl(sack->blocks[0].start);
	return !is_after(start, acknowledged) ||
	       (size > SHORTEST_SACK && !is_after(bpf_ntohl(sack->blocks[1].start), start) &&
		is_after(bpf_ntohl(sack->blocks[1].end), start));
}

static __always_inline int store_sack(struct __sk_buff *packet, const struct ip_facts *facts,
				      const void *bytes, __u32 size)
{
	return !bpf_skb_store_bytes(packet, facts->end - size, bytes, bounded(size), 0);
}

/* Zeros end the list of options. */
static __always_inline int erase_sack(struct __sk_buff *packet, const struct ip_facts *facts,
				      struct sack_option *sack, __u32 size)
{
	__s64 difference = bpf_csum_diff((__be32 *)sack, sizeof *sack, NULL, 0, 0);
	__u32 check = facts->transport + __builtin_offsetof(struct tcphdr, check);
	__builtin_memset(sack, 0, sizeof *sack);
	return store_sack(packet, facts, sack, size) && !bpf_l4_csum_replace(packet, check, 0, difference, 0);
}

/* Moves the option's padding behind it, which changes neither its meaning nor the checksum. The
 * relays further on then pass it by, and so the waits do not add up. */
static __always_inline int mark_judged(struct __sk_buff *packet, const struct ip_facts *facts,
				       const struct sack_option *sack, __u32 size)
{
	__u16 moved[sizeof *sack / 2] = { 0 };
	__builtin_memcpy(moved, (const __u16 *)sack + 1, sizeof *sack - 2);
	return store_sack(packet, facts, moved, size) &&
	       !bpf_skb_store_bytes(packet, facts->end - 2, sack, 2, 0);
}

/* The wait is twice the longest recent pause of the flow, or life of a hole. Only those that are
 * shorter than the wait count, so neither an idle sender nor a real loss lengthens it. */
static __always_inline void learn_wait(struct ack_flow *flow, __u32 lasted)
{
	if (lasted < flow->wait && 2 * lasted > flow->wait)
		flow->wait = smaller(2 * lasted, LONGEST_WAIT);
}

static __always_inline void note_time(struct ack_flow *flow, __u32 trickle, __u32 now)
{
	__u32 pause = now - flow->last_at, ticks = smaller((now >> 10) - (flow->last_at >> 10), 1 << 10);
	flow->wait -= (flow->wait - SHORTEST_WAIT) * ticks >> 10;
	learn_wait(flow, pause);
	/* It drains more slowly than the sender's, so that it is full when the striping starts. */
	flow->excess -= smaller(flow->excess, (__u64)ticks * trickle / 2);
	flow->last_at = now;
}

static __always_inline void note_progress(struct ack_flow *flow, __u32 acknowledged, __u32 now)
{
	if (flow->has_hole && !flow->is_recovering && now - flow->hole_at < flow->wait) {
		if (!flow->filled_at && flow->wait < FIRST_WAIT)
			flow->wait = FIRST_WAIT;
		learn_wait(flow, now - flow->hole_at);
		flow->filled_at = now;
	}
	flow->excess = smaller(flow->excess + ((acknowledged - flow->acknowledged) >> COST_SHIFT), GREATEST_EXCESS);
	flow->has_hole = 0;
	flow->acknowledged = acknowledged;
	if (!is_after(flow->recovery_point, acknowledged))
		flow->is_recovering = 0;
}

static __always_inline int hides_hole(struct ack_flow *flow, __u32 highest, __u32 now)
{
	if (!flow->has_hole)
		flow->hole_at = now;
	flow->has_hole = 1;
	if (now - flow->hole_at >= flow->wait) {
		if (!flow->is_recovering || is_after(highest, flow->recovery_point))
			flow->recovery_point = highest;
		flow->is_recovering = flow->has_lost = 1;
	}
	return !flow->is_recovering && (!flow->has_lost || now - flow->filled_at < REORDERED_FOR);
}

static __always_inline enum ack_verdict filter_ack(struct __sk_buff *packet, __u32 trickle)
{
	struct ip_facts facts = { 0 };
	struct tcphdr tcp;
	if (!read_ip(packet, &facts) || !read_transport(packet, &facts, IPPROTO_TCP, &tcp, sizeof tcp) ||
	    facts.transport + tcp.doff * 4 != facts.end || ((__u8 *)&tcp)[13] != ONLY_ACK)
		return PASS_ACK;
	__u32 hash = hash_flow(&facts, (__u32)tcp.source << 16 | tcp.dest), slot = hash % ACK_SLOTS;
	__u32 acknowledged = bpf_ntohl(tcp.ack_seq), now = bpf_ktime_get_ns() >> 10;
	struct ack_flow *flow = bpf_map_lookup_elem(&ack_flows, &slot);
	if (!flow)
		return PASS_ACK;
	if (flow->hash != hash)
		*flow = (struct ack_flow){ .hash = hash, .acknowledged = acknowledged, .wait = SHORTEST_WAIT };
	note_time(flow, trickle, now);
	if (is_after(acknowledged, flow->acknowledged))
		note_progress(flow, acknowledged, now);

	struct sack_option sack = { 0 };
	__u32 size = read_sack(packet, facts.transport + sizeof tcp, facts.end, &sack);
	int is_judged = size && flow->excess >= LEAST_EXCESS / 3 && !reports_duplicate(&sack, size, acknowledged);
	int is_hidden = is_judged && (acknowledged != flow->acknowledged ||
				      hides_hole(flow, bpf_ntohl(sack.blocks[0].end), now));
	if (is_hidden && (__s32)(acknowledged - flow->passed) < NOTABLE_BYTES)
		return DROP_ACK;
	flow->passed = flow->acknowledged;
	if (!is_judged)
		return PASS_ACK;
	int is_whole = is_hidden ? erase_sack(packet, &facts, &sack, size) :
				   mark_judged(packet, &facts, &sack, size);
	return is_whole ? PASS_ACK : DROP_ACK;
}
