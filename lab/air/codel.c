/* CoDel (RFC 8289) with mac80211's parameters, which are laxer for a slow station. */
#include <math.h>

#include "air.h"

#define TARGET (20 * MILLISECOND)
#define INTERVAL (100 * MILLISECOND)
#define SLOW_TARGET (50 * MILLISECOND)
#define SLOW_INTERVAL (300 * MILLISECOND)
#define FULL_FRAME_BYTES 1514

/* An episode that follows the last within so many intervals starts at the pace that that one had. */
#define MEMORY_INTERVALS 16

/* Judges a frame as it leaves its flow's queue. Returns true if it is to be dropped or marked. */
bool codel_objects(struct codel *codel, time_ns waited, size_t bytes_left, bool is_slow, time_ns now)
{
	time_ns interval = is_slow ? SLOW_INTERVAL : INTERVAL;
	if (waited < (is_slow ? SLOW_TARGET : TARGET) || bytes_left <= FULL_FRAME_BYTES) {
		codel->late_after = 0;
		codel->is_dropping = false;
		return false;
	}
	if (!codel->late_after)
		codel->late_after = now + interval;
	if (now < (codel->is_dropping ? codel->next_drop : codel->late_after))
		return false;

	if (codel->is_dropping) {
		codel->drops++;
	} else {
		unsigned last_episode = codel->drops - codel->earlier_drops;
		bool is_recent = now - codel->next_drop < MEMORY_INTERVALS * interval;
		codel->drops = codel->earlier_drops = is_recent && last_episode > 1 ? last_episode : 1;
		codel->next_drop = now;
		codel->is_dropping = true;
	}
	codel->next_drop += (time_ns)(interval / sqrt(codel->drops));
	return true;
}
