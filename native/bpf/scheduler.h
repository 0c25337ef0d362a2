/* Which link of a bundle takes a packet. Köbel's (2015) modes spread packets or flows blindly. The
 * weighted mode stripes only TCP, and only a flow that is fast enough to gain from it and whose
 * acknowledgements come back over a bundle, where acks.h can hide the reordering. Any other
 * flow keeps to one link: the best, unless that is clearly busier than another.
 *
 * Nothing here divides: the JIT for 32-bit ARM cannot do that in 64 bits before Linux 6.7. */
#pragma once

#include "maps.h"

#define FLOW_SLOTS 2048

/* A flow's times are in ticks of 2^20 ns, about a millisecond. */
#define TICK_SHIFT 20
#define EPOCH_SHIFT 8

/* Costs are bytes on the air in units of 16, so that a lead fits in 32 bits. */
#define COST_SHIFT 4

/* A flow is striped while it has sent this much more than the bundle's `trickle`. */
#define LEAST_EXCESS (96 * 1024 >> COST_SHIFT)
#define GREATEST_EXCESS (4 * LEAST_EXCESS)

/* More than any flow has in flight between two acknowledgements. */
#define MOST_UNANSWERED (2 * 1024 * 1024 >> COST_SHIFT)

/* Flows that share a slot are scheduled as one. TCP has the first half to itself. */
struct flow_slot {
	__u32 last_tick;
	__u32 radio; /* of `member`, whose place may change; 0 to choose anew */
	__u32 member;
	__u32 load; /* its cost in this epoch */
	__u32 excess; /* 0 for a flow that cannot be striped */
	__u32 unanswered; /* the cost of what it has sent since a packet came back */
	__s32 credit; /* what is left of its burst, in bytes */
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

/* How long a member would have been busy in the last epoch, with a flow of that load. On the radio
 * on which it comes in, the flow takes the air twice. A trickle is added, so that among links that
 * are all but idle the fastest wins. */
static __always_inline __u64 busy_time(const struct bundle *bundle, const struct leads *leads,
				       __u32 member, __u64 load, __u32 came_in)
{
	__u64 own = load << is_radio(&bundle->members[member], came_in);
	__u64 trickle = ((__u64)bundle->trickle << EPOCH_SHIFT) + 1;
	return (leads->last_loads[member] + own + trickle) * bundle->flow_strides[member];
}

static __always_inline __u32 least_busy(const struct bundle *bundle, const struct leads *leads,
					__u64 load, __u32 came_in)
{
	__u64 best = ~0ull >> 1;
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS && i < bundle->active; i++)
		best = smaller(best, busy_time(bundle, leads, i, load, came_in) * MAX_BUNDLE_LINKS + i);
	return best % MAX_BUNDLE_LINKS;
}

/* Once in an epoch, a flow may move. That reorders it, so the other link must be a fifth better. */
static __always_inline __u32 place(const struct bundle *bundle, struct leads *leads, __u32 member,
				   __u32 load, __u32 came_in)
{
	member %= MAX_BUNDLE_LINKS;
	leads->last_loads[member] -= smaller(leads->last_loads[member], load);
	__u32 other = least_busy(bundle, leads, load, came_in);
	if (6 * busy_time(bundle, leads, other, load, came_in) <
	    5 * busy_time(bundle, leads, member, load, came_in))
		member = other;
	leads->last_loads[member] += load;
	return member;
}

/* A light flow does well to stay on one channel: at each change it waits out another aggregate. */
static __always_inline __u32 fastest(const struct bundle *bundle)
{
	__u64 best = ~0ull >> 1;
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS && i < bundle->active; i++)
		best = smaller(best, (__u64)bundle->flow_strides[i] * MAX_BUNDLE_LINKS + i);
	return best % MAX_BUNDLE_LINKS;
}

static __always_inline void begin_epoch(struct leads *leads, __u32 epoch)
{
	__u32 kept = leads->epoch + 1 == epoch ? ~0u : 0;
	for (__u32 i = 0; i < MAX_BUNDLE_LINKS; i++) {
		leads->last_loads[i] = leads->loads[i] & kept;
		leads->loads[i] = 0;
	}
	leads->epoch = epoch;
}

/* TCP goes by its ports alone, so that the packets that come back find the same slot. */
static __always_inline struct flow_slot *tcp_slot(__be16 source_port, __be16 destination_port)
{
	__u32 index = mix(mix(0, source_port), destination_port) % FLOW_SLOTS;
	return bpf_map_lookup_elem(&flow_slots, &index);
}

static __always_inline struct flow_slot *slot_of(struct __sk_buff *packet, const struct glance *glance)
{
	if (glance->protocol == IPPROTO_TCP)
		return tcp_slot(glance->source_port, glance->destination_port);
	__u32 index = FLOW_SLOTS + mix(bpf_get_hash_recalc(packet), 0) % FLOW_SLOTS;
	return bpf_map_lookup_elem(&flow_slots, &index);
}

/* For a TCP packet that comes in. True if it answers a flow that is being striped. */
static __always_inline int note_answer(const struct glance *glance)
{
	struct flow_slot *flow = tcp_slot(glance->destination_port, glance->source_port);
	if (!flow)
		return 0;
	flow->unanswered = 0;
	return flow->excess >= LEAST_EXCESS;
}

/* A leaky bucket, as it stands at `tick`. */
static __always_inline __u32 excess_of(const struct flow_slot *flow, const struct bundle *bundle,
				       __u32 tick)
{
	return flow->excess - smaller(flow->excess, (__u64)(tick - flow->last_tick) * bundle->trickle);
}

static __always_inline int is_striped(const struct flow_slot *flow, const struct bundle *bundle,
				      __u32 tick)
{
	return excess_of(flow, bundle, tick) >= LEAST_EXCESS;
}

static __always_inline __u32 by_weight(struct __sk_buff *packet, const struct bundle *bundle,
				       struct leads *leads, struct flow_slot *flow, int is_tcp,
				       __u32 tick, __u32 came_in)
{
	__u32 bytes = packet->len + segments_of(packet) * bundle->overhead, cost = bytes >> COST_SHIFT;
	__u32 epoch = tick >> EPOCH_SHIFT, epochs = epoch - (flow->last_tick >> EPOCH_SHIFT);
	__u32 excess = excess_of(flow, bundle, tick), member = flow->member % MAX_BUNDLE_LINKS;
	int has_link = epochs <= 1 && member < bundle->active &&
		       bundle->members[member].link.radio == flow->radio;
	if (leads->epoch != epoch)
		begin_epoch(leads, epoch);

	if (excess >= LEAST_EXCESS) {
		if (!has_link || flow->credit <= 0) {
			member = next_in_turn(bundle, leads, cost, came_in);
			flow->credit = bundle->burst;
		}
		flow->credit -= bytes;
		member = charge(bundle, leads, member, cost);
	} else if (!has_link || epochs || flow->excess >= LEAST_EXCESS) {
		int stays = has_link && flow->excess < LEAST_EXCESS;
		member = place(bundle, leads, stays ? member : fastest(bundle), stays ? flow->load : 0, came_in);
	}
	member %= MAX_BUNDLE_LINKS;
	leads->loads[member] += cost;
	flow->load = (epochs ? 0 : flow->load) + cost;
	flow->unanswered = epochs > 1 ? MOST_UNANSWERED : smaller(flow->unanswered + cost, MOST_UNANSWERED);
	int may_stripe = is_tcp && flow->unanswered < MOST_UNANSWERED;
	flow->excess = may_stripe ? smaller(excess + cost, GREATEST_EXCESS) : 0;
	flow->last_tick = tick;
	flow->member = member;
	flow->radio = bundle->members[member].link.radio;
	return member;
}
