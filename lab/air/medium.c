/* Who is on the air. Radios that interfere take turns, one attempt each, and never collide.
 *
 * Each transmission starts when the one before it should have ended, not when this process
 * happens to wake, so a busy machine makes frames late but does not lower the rate. */
#include <stdlib.h>
#include <string.h>

#include "air.h"

#define MAX_ATTEMPTS 7
#define FOREIGN_BURST_NS 1000000

/* A radio between two that do not hear each other could wait for ever. After this, they yield. */
#define PATIENCE_NS 4000000

struct radio_list {
	struct radio *radios[MAX_RADIOS];
	size_t count;
};

size_t queue_limit;
static bool nearby[MAX_NODES][MAX_NODES];
static bool leaky[MAX_NODES];
static struct radio_list waiting, sending;
static time_ns medium_time;

void set_near(int node, int other, bool near)
{
	nearby[node][other] = nearby[other][node] = near;
}

void set_leaky(int node)
{
	leaky[node] = true;
}

static bool is_near(int node, int other)
{
	return node == other || nearby[node][other];
}

/* While a leaky node sends, its other radios neither send nor receive, on any channel. */
static bool leaks_into(const struct radio *radio, const struct radio *other)
{
	return leaky[radio->node] && (radio->node == other->node || radio->node == other->target_node);
}

static bool disturbs_any(const struct radio *radio, const struct radio_list *others)
{
	for (size_t i = 0; i < others->count; i++) {
		const struct radio *other = others->radios[i];
		if (leaks_into(radio, other) || leaks_into(other, radio))
			return true;
		if (radio->channel == other->channel &&
		    (is_near(radio->node, other->node) || is_near(radio->node, other->target_node) ||
		     is_near(radio->target_node, other->node)))
			return true;
	}
	return false;
}

static bool is_foreign(const struct radio *radio)
{
	return radio->tap < 0;
}

static bool is_broadcast(const struct frame *frame)
{
	return frame->bytes[0] & 1;
}

static const struct link *link_for(const struct radio *radio, const struct frame *frame)
{
	for (size_t i = 0; i < radio->link_count; i++)
		if (!memcmp(radio->links[i].to->mac, frame->bytes, MAC_BYTES))
			return &radio->links[i];
	return NULL;
}

void contend(struct radio *radio, time_ns ready_at)
{
	const struct link *link = radio->first ? link_for(radio, radio->first) : NULL;
	radio->target_node = link ? link->to->node : radio->node;
	radio->ready_at = ready_at;
	radio->contending = true;
	/* A foreign network goes first, so that it gets the share that it was given. */
	size_t place = is_foreign(radio) ? 0 : waiting.count;
	memmove(&waiting.radios[place + 1], &waiting.radios[place],
		(waiting.count++ - place) * sizeof *waiting.radios);
	waiting.radios[place] = radio;
}

void enqueue(struct radio *radio, const uint8_t *bytes, size_t length, time_ns now)
{
	struct frame *frame = radio->queued < queue_limit ? malloc(sizeof *frame + length) : NULL;
	if (!frame)
		return;
	frame->next = NULL;
	frame->length = length;
	memcpy(frame->bytes, bytes, length);
	if (!is_broadcast(frame) && !link_for(radio, frame)) {
		free(frame);
		return;
	}
	*(radio->first ? &radio->last->next : &radio->first) = frame;
	radio->last = frame;
	radio->queued++;
	if (!radio->contending)
		contend(radio, now);
}

/* The first frame is contending, and gets the one attempt that it is waiting for. */
void flush(struct radio *radio)
{
	while (radio->first && radio->first->next) {
		struct frame *frame = radio->first->next;
		radio->first->next = frame->next;
		radio->queued--;
		free(frame);
	}
	radio->last = radio->first;
	radio->attempts = radio->first ? MAX_ATTEMPTS : 0;
}

static time_ns airtime(const struct radio *radio)
{
	if (is_foreign(radio))
		return FOREIGN_BURST_NS;
	const struct link *link = link_for(radio, radio->first);
	return link ? unicast_airtime(radio->first->length, link->rate_mbit) :
		      broadcast_airtime(radio->first->length);
}

static void start_those_who_can(void)
{
	static struct radio_list impatient;
	size_t kept = impatient.count = 0;
	for (size_t i = 0; i < waiting.count; i++) {
		struct radio *radio = waiting.radios[i];
		if (radio->ready_at <= medium_time && !disturbs_any(radio, &sending) &&
		    !disturbs_any(radio, &impatient)) {
			radio->ends_at = medium_time + airtime(radio);
			sending.radios[sending.count++] = radio;
			continue;
		}
		waiting.radios[kept++] = radio;
		if (radio->ready_at + (is_foreign(radio) ? 0 : PATIENCE_NS) <= medium_time)
			impatient.radios[impatient.count++] = radio;
	}
	waiting.count = kept;
}

static bool gets_through(const struct radio *radio, const struct link *link)
{
	if (link->to->channel != radio->channel || link->to->cell != radio->cell ||
	    drand48() < link->loss)
		return false;
	deliver(link, radio->first, medium_time);
	return true;
}

static void finish_attempt(struct radio *radio)
{
	radio->contending = false;
	if (is_foreign(radio)) {
		if (radio->foreign_share > 0)
			contend(radio, radio->ready_at + (time_ns)(FOREIGN_BURST_NS / radio->foreign_share));
		return;
	}
	struct frame *frame = radio->first;
	const struct link *link = link_for(radio, frame);
	if (is_broadcast(frame)) {
		for (size_t i = 0; i < radio->link_count; i++)
			gets_through(radio, &radio->links[i]);
	} else if (link && !gets_through(radio, link) && ++radio->attempts < MAX_ATTEMPTS) {
		contend(radio, medium_time + extra_backoff(radio->attempts));
		return;
	}
	radio->attempts = 0;
	radio->first = frame->next;
	radio->queued--;
	free(frame);
	if (radio->first)
		contend(radio, medium_time);
}

static time_ns next_event(void)
{
	time_ns next = NEVER;
	for (size_t i = 0; i < sending.count; i++)
		if (sending.radios[i]->ends_at < next)
			next = sending.radios[i]->ends_at;
	for (size_t i = 0; i < waiting.count; i++)
		if (waiting.radios[i]->ready_at > medium_time && waiting.radios[i]->ready_at < next)
			next = waiting.radios[i]->ready_at;
	return next;
}

/* Plays out everything up to `now`, and tells when there is more to do. */
time_ns run_medium(time_ns now)
{
	do {
		time_ns next = next_event();
		medium_time = next < now ? next : now;
		for (size_t i = sending.count; i-- > 0;) {
			struct radio *radio = sending.radios[i];
			if (radio->ends_at > medium_time)
				continue;
			sending.radios[i] = sending.radios[--sending.count];
			finish_attempt(radio);
		}
		start_those_who_can();
	} while (medium_time < now);
	return next_event();
}
