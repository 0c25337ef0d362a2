/* Which link of a bundle takes a packet. Köbel's (2015) modes spread packets or flows blindly. The
 * weighted mode stripes only long runs of TCP, which bears reordering. Any other flow keeps to the
 * best link, and heavy ones move apart.
 *
 * Nothing here divides: the JIT for 32-bit ARM cannot do that in 64 bits before Linux 6.7. */
#pragma once

#include "maps.h"

#define FLOW_SLOTS 2048

/* A flow's times are in ticks of 2^20 ns, about a millisecond. */
#define TICK_SHIFT 20
#define EPOCH_SHIFT 8
#define PAUSE_TICKS 200

/* Packets without a pause, after which TCP is striped. A short reply is over by then. */
#define LONG_RUN 100
/* Packets in an epoch that make a flow heavy. */
#define HEAVY 48

/* Costs are in units of this many bytes, so that a lead fits in 32 bits. */
#define COST_SHIFT 4

/* Flows that share a slot are scheduled as one. TCP has the first half to itself. */
struct flow_slot {
	__u32 last_tick;
	__u32 radio; /* of `member`, whose place may change */
	__s32 credit; /* what is left of its burst */
	__u16 packets; /* of TCP since the last pause; of others in this epoch */
	__u8 member;
	__u8 was_heavy;
};
MAP(flow_slots, BPF_MAP_TYPE_ARRAY, 0, 2 * FLOW_SLOTS, __u32, struct flow_slot);

/* For values below 2^63. It has no branch: with one in each turn of a loop, the verifier walks so
 * many paths that loading takes several times as long. */
static __always_inline __u64 smaller(__u64 a, __u64 b)
{
	__s64 difference = a - b, sign = difference >> 63;
	asm volatile("" : "+r"(sign));
	return b + (difference & sign);
}

/* 1 or 0, and likewise without a branch. */
static __always_inline __u64 is_radio(const struct member *member, __u32 radio)
{
	__u64 difference = member->link.radio ^ radio;
	asm volatile("" : "+r"(difference));
	return (difference - 1) >> 63;
}

/* Stride scheduling (Waldspurger and Weihl, 1995): the member that is least ahead goes next, so
 * shares are met without the bursts that a random choice makes. The radio on which the packet
 * came in counts as one packet further ahead, which moves its turn and leaves its share. */
static __always_inline __u32 next_in_turn(const struct bundle *bundle, struct leads *leads,
					  __u32 cost, __u32 came_in)
{
	/* A rank, with the member's place in its lowest digit. */
	__u64 first = ~0ull >> 1, least = ~0u;
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS && i < bundle->active; i++) {
		const struct member *member = &bundle->members[i];
		__u64 lead = leads->of[i];
		__u64 rank = lead + is_radio(member, came_in) * (cost * member->stride + 1);
		first = smaller(first, rank * MAX_BUNDLE_LINKS + i);
		least = smaller(least, lead);
	}
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS; i++) {
		__u64 lead = leads->of[i];
		leads->of[i] = lead - smaller(lead, least);
	}
	return first % MAX_BUNDLE_LINKS;
}

static __always_inline __u32 charge(const struct bundle *bundle, struct leads *leads, __u32 member,
				    __u32 cost)
{
	member %= MAX_BUNDLE_LINKS;
	leads->of[member] += cost * bundle->members[member].stride;
	return member;
}

/* A flow that leaves on the radio on which it came in would halve its own rate. */
static __always_inline __u32 by_hash(const struct bundle *bundle, __u32 hash, __u32 came_in)
{
	__u32 active = bundle->active, chosen = (hash & 0xfff) * active >> 12;
	if (!is_radio(&bundle->members[chosen % MAX_BUNDLE_LINKS], came_in))
		return chosen;
	chosen += 1 + ((hash >> 12 & 0xfff) * (active - 1) >> 12);
	return chosen < active ? chosen : chosen - active;
}

/* How slow a member is for one of so many flows. */
static __always_inline __u64 slowness(const struct bundle *bundle, __u32 member, __u32 flows,
				      __u32 came_in)
{
	return (flows + is_radio(&bundle->members[member], came_in)) * bundle->flow_strides[member];
}

/* The member that would be fastest for one more flow, in the lowest digit of its slowness.
 * `heavy` has a byte for each member. */
static __always_inline __u64 fastest(const struct bundle *bundle, __u64 heavy, __u32 came_in)
{
	__u64 best = ~0ull >> 1;
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS && i < bundle->active; i++, heavy >>= 8)
		best = smaller(best, slowness(bundle, i, (heavy & 0xff) + 1, came_in) * MAX_BUNDLE_LINKS + i);
	return best;
}

/* Once in each epoch, a heavy flow is counted, and moves if another link is a fifth faster for it. */
static __always_inline __u32 place_heavy(const struct bundle *bundle, struct leads *leads,
					 const struct flow_slot *flow, __u32 epoch, __u32 came_in)
{
	__u64 *now = (__u64 *)leads->heavy, *before = (__u64 *)leads->were_heavy;
	if (leads->epoch != epoch) {
		*before = leads->epoch + 1 == epoch ? *now : 0;
		*now = 0;
		leads->epoch = epoch;
	}
	__u32 member = flow->member % MAX_BUNDLE_LINKS;
	if (!flow->was_heavy || !leads->were_heavy[member])
		leads->were_heavy[member]++;
	__u64 best = fastest(bundle, *before, came_in);
	if (6 * (best / MAX_BUNDLE_LINKS) < 5 * slowness(bundle, member, leads->were_heavy[member], came_in)) {
		leads->were_heavy[member]--;
		member = best % MAX_BUNDLE_LINKS;
		leads->were_heavy[member]++;
	}
	leads->heavy[member]++;
	return member;
}

static __always_inline struct flow_slot *slot_of(struct __sk_buff *packet, int is_tcp)
{
	__u32 index = mix(bpf_get_hash_recalc(packet), 0) % FLOW_SLOTS + (is_tcp ? 0 : FLOW_SLOTS);
	return bpf_map_lookup_elem(&flow_slots, &index);
}

static __always_inline int is_striped(const struct flow_slot *flow, __u64 now)
{
	return flow->packets >= LONG_RUN && (__u32)(now >> TICK_SHIFT) - flow->last_tick <= PAUSE_TICKS;
}

static __always_inline __u32 by_weight(struct __sk_buff *packet, const struct bundle *bundle,
				       struct leads *leads, struct flow_slot *flow, int is_tcp,
				       __u64 now, __u32 came_in)
{
	__u32 tick = now >> TICK_SHIFT, member = flow->member % MAX_BUNDLE_LINKS;
	__u32 before = flow->last_tick, segments = segments_of(packet);
	if (tick - before > PAUSE_TICKS) {
		flow->packets = flow->was_heavy = 0;
		flow->radio = 0;
	}
	flow->last_tick = tick;
	int has_link = member < bundle->active && bundle->members[member].link.radio == flow->radio;

	if (is_tcp && flow->packets >= LONG_RUN) {
		__u32 bytes = packet->len + segments * bundle->overhead, cost = bytes >> COST_SHIFT;
		if (!has_link || flow->credit <= 0) {
			member = next_in_turn(bundle, leads, cost, came_in);
			flow->credit = bundle->burst;
		}
		flow->credit -= bytes;
		member = charge(bundle, leads, member, cost);
	} else {
		if (!has_link)
			flow->member = member = fastest(bundle, 0, came_in) % MAX_BUNDLE_LINKS;
		if (!is_tcp && (tick ^ before) >> EPOCH_SHIFT) {
			flow->was_heavy = flow->packets >= HEAVY;
			flow->packets = 0;
		}
		__u32 packets = flow->packets;
		if (packets < LONG_RUN)
			flow->packets = packets + segments;
		if (!is_tcp && packets < HEAVY && packets + segments >= HEAVY)
			member = place_heavy(bundle, leads, flow, tick >> EPOCH_SHIFT, came_in);
	}
	flow->member = member;
	flow->radio = bundle->members[member % MAX_BUNDLE_LINKS].link.radio;
	return member;
}
