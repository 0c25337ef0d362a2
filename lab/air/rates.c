/* Rate control, as its outcome: ten times a second a link takes a new rate, on a seeded walk
 * between its top rate and `rate_swing` below that. lab/scenario/rates.ts has the same walk. */
#include <math.h>

#include "air.h"

#define STEP (100 * MILLISECOND)
/* The walk heads for a new random depth after so many steps. */
#define STEPS_IN_A_LEG 5

/* mac80211 calls a station slow if it expects less than this for each station of the radio. */
#define SLOW_MBIT 6
#define EXPECTED_SHARE 0.8

static uint32_t walk_seed;
static time_ns began_at;

void seed_rates(uint32_t seed, time_ns now)
{
	walk_seed = seed;
	began_at = now;
}

static double depth_at(const struct link *link, uint32_t leg)
{
	uint32_t bits = mix_bits(mix_bits(walk_seed) + link->from->number);
	return mix_bits(mix_bits(bits + link->to->number) + leg) / 0x1p32;
}

static size_t station_count(const struct radio *radio)
{
	size_t count = 0;
	for (size_t i = 0; i < radio->link_count; i++)
		count += is_in_cell(radio->links[i]);
	return count;
}

void update_rate(struct link *link, time_ns now)
{
	if (!link->to || now < link->rate_expires_at)
		return;
	time_ns step = (now - began_at) / STEP;
	link->rate_expires_at = began_at + (step + 1) * STEP;
	link->rate_mbit = link->top_rate_mbit;
	if (link->rate_swing > 0) {
		double from = depth_at(link, step / STEPS_IN_A_LEG);
		double to = depth_at(link, step / STEPS_IN_A_LEG + 1);
		double depth = from + (to - from) * (step % STEPS_IN_A_LEG) / STEPS_IN_A_LEG;
		link->rate_mbit = fmax(1, round(10 * link->top_rate_mbit * (1 - link->rate_swing * depth)) / 10);
	}
	double expected_mbit = EXPECTED_SHARE * link->rate_mbit * link->delivery;
	link->is_slow = expected_mbit < SLOW_MBIT * station_count(link->from);
}
