/* Hands frames to their receivers, after the link's delay. */
#include <stdlib.h>
#include <string.h>

#include "air.h"

#define MAX_IN_FLIGHT 65536

struct flight {
	time_ns due;
	uint64_t serial;
	const struct radio *to;
	size_t length;
	uint8_t bytes[];
};

/* A binary heap, earliest first. */
static struct flight *flights[MAX_IN_FLIGHT];
static size_t flight_count;

/* Frames of one batch are due at the same time, and must stay in order. */
static bool is_before(const struct flight *a, const struct flight *b)
{
	return a->due != b->due ? a->due < b->due : a->serial < b->serial;
}

void deliver(const struct link *link, const struct frame *frame, time_ns sent_at)
{
	if (frame->length > link->largest_frame)
		return;
	if (!link->delay && !link->jitter) {
		hand_over(link->to, frame->bytes, frame->length);
		return;
	}
	struct flight *flight = flight_count < MAX_IN_FLIGHT ? malloc(sizeof *flight + frame->length) : NULL;
	if (!flight)
		return;
	flight->due = sent_at + link->delay + (time_ns)(drand48() * link->jitter);
	flight->serial = frame->serial;
	flight->to = link->to;
	flight->length = frame->length;
	memcpy(flight->bytes, frame->bytes, frame->length);

	size_t place = flight_count++;
	for (; place > 0 && is_before(flight, flights[(place - 1) / 2]); place = (place - 1) / 2)
		flights[place] = flights[(place - 1) / 2];
	flights[place] = flight;
}

static void remove_earliest(void)
{
	struct flight *moved = flights[--flight_count];
	size_t place = 0;
	for (size_t child = 1; child < flight_count; place = child, child = 2 * place + 1) {
		if (child + 1 < flight_count && is_before(flights[child + 1], flights[child]))
			child++;
		if (!is_before(flights[child], moved))
			break;
		flights[place] = flights[child];
	}
	flights[place] = moved;
}

/* Delivers what is due, and tells when there is more. */
time_ns run_deliveries(time_ns now)
{
	while (flight_count && flights[0]->due <= now) {
		struct flight *flight = flights[0];
		remove_earliest();
		hand_over(flight->to, flight->bytes, flight->length);
		free(flight);
	}
	return flight_count ? flights[0]->due : NEVER;
}
