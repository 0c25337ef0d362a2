/* A radio hands over the frames of an aggregate in one batch, so only the time between batches tells
 * its rate. On request, the receiver logs the next few: when each ended, and how many bytes it had.
 * Outside that window, a packet costs one comparison. */
#pragma once

#include "maps.h"

/* In units of 1,024 ns. No radio gets the air again within the gap; a cable's stream is cut into pieces. */
#define BATCH_GAP 100
#define LONGEST_BATCH 2000

static __always_inline void open_log(struct link *link)
{
	link->log.count = 0;
	link->is_logging = 1;
}

static __always_inline void note_arrival(struct link *link, __u32 bytes)
{
	if (!link->is_logging)
		return;
	__u32 now = bpf_ktime_get_ns() >> 10, count = link->log.count;
	struct batch *batch = &link->log.batches[(count - 1) % LOGGED_BATCHES];
	if (!count || now - batch->ended_at > BATCH_GAP || now - link->batch_began_at > LONGEST_BATCH) {
		if (count >= LOGGED_BATCHES) {
			link->is_logging = 0;
			return;
		}
		batch = &link->log.batches[count % LOGGED_BATCHES];
		batch->bytes = 0;
		link->log.count = count + 1;
		link->batch_began_at = now;
	}
	batch->ended_at = now;
	batch->bytes += bytes;
}
