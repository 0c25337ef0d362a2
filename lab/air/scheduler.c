/* Which station a radio serves next. A turn is one aggregate's place in the hardware.
 *
 * With flow queues, stations get turns by deficit round robin over the airtime that they have used,
 * and the hardware holds two turns. A FIFO serves the station that has the oldest frame. */
#include <stdlib.h>
#include <string.h>

#include "air.h"

#define AIRTIME_QUANTUM (256 * MICROSECOND)

static size_t turns_of(const struct sender *sender, const struct stream *stream)
{
	size_t count = 0;
	for (size_t i = 0; i < sender->turn_count; i++)
		count += sender->turns[i] == stream;
	return count;
}

static bool wants_turn(const struct sender *sender, const struct stream *stream)
{
	return stream->queued || (stream->waiting_frames && !turns_of(sender, stream));
}

/* A station that was idle goes first, as a sparse flow does. */
static void join_round(struct sender *sender, struct stream *stream)
{
	if (stream->is_in_round)
		return;
	stream->is_in_round = true;
	stream->next = sender->round_first;
	if (!sender->round_first)
		sender->round_last = stream;
	sender->round_first = stream;
}

static void leave_round(struct sender *sender)
{
	sender->round_first->is_in_round = false;
	sender->round_first = sender->round_first->next;
}

static void rotate_round(struct sender *sender)
{
	struct stream *stream = sender->round_first;
	sender->round_last->next = stream;
	sender->round_last = stream;
	sender->round_first = stream->next;
	stream->next = NULL;
}

static struct stream *next_by_airtime(struct sender *sender)
{
	while (sender->round_first) {
		struct stream *stream = sender->round_first;
		if (!wants_turn(sender, stream)) {
			leave_round(sender);
		} else if (stream->deficit < 0) {
			stream->deficit += AIRTIME_QUANTUM;
			rotate_round(sender);
		} else {
			return stream;
		}
	}
	return NULL;
}

static uint64_t oldest_serial(const struct stream *stream)
{
	return (stream->window.first ? stream->window.first : stream->shared.frames.first)->serial;
}

static struct stream *next_by_age(const struct sender *sender)
{
	struct stream *oldest = NULL;
	for (struct stream *stream = sender->round_first; stream; stream = stream->next)
		if (wants_turn(sender, stream) && (!oldest || oldest_serial(stream) < oldest_serial(oldest)))
			oldest = stream;
	return oldest;
}

/* A turn takes in more frames until it goes on the air. */
static void top_up(const struct sender *sender, struct stream *stream, time_ns now)
{
	bool is_on_air = sender->attempt.count && sender->turns[0] == stream;
	fill_window(stream, turns_of(sender, stream) - is_on_air, now);
}

static void feed_hardware(struct sender *sender, time_ns now)
{
	for (size_t i = 0; i < sender->turn_count; i++)
		top_up(sender, sender->turns[i], now);
	bool is_fifo = !sender->radio->flows;
	while (sender->turn_count < (is_fifo ? 1 : HARDWARE_TURNS)) {
		struct stream *stream = is_fifo ? next_by_age(sender) : next_by_airtime(sender);
		if (!stream)
			return;
		sender->turns[sender->turn_count++] = stream;
		top_up(sender, stream, now);
	}
}

static struct link *link_for(struct radio *radio, const uint8_t *destination)
{
	if (destination[0] & 1)
		return &radio->broadcasts;
	for (size_t i = 0; i < radio->link_count; i++)
		if (!memcmp(radio->links[i]->to->mac, destination, MAC_BYTES))
			return radio->links[i];
	return NULL;
}

void enqueue(struct radio *radio, const uint8_t *bytes, size_t length, time_ns now)
{
	static uint64_t serial;
	struct link *link = link_for(radio, bytes);
	bool has_room = radio->flows || radio->queued < radio->queue_limit;
	struct frame *frame = link && has_room ? malloc(sizeof *frame + length) : NULL;
	if (!frame)
		return;
	*frame = (struct frame){ .queued_at = now, .serial = serial++, .length = length };
	memcpy(frame->bytes, bytes, length);

	enum category category = radio->flows && link->to ? category_of(frame) : BEST_EFFORT;
	struct sender *sender = &radio->senders[category];
	push_frame(&link->streams[category], frame);
	join_round(sender, &link->streams[category]);
	if (++radio->queued > radio->queue_limit)
		drop_from_longest_flow(radio);
	feed_hardware(sender, now);
	if (sender->phase == IDLE && sender->turn_count)
		medium->contend(sender, now);
}

/* After an attempt. The hardware repeats one that had no answer; other losses await a new turn. */
void end_turn(struct sender *sender, bool is_repeated, time_ns now)
{
	struct stream *stream = sender->turns[0];
	if (sender->radio->flows)
		stream->deficit -= sender->attempt.data_time + sender->attempt.answer_time;
	size_t kept = 0;
	for (size_t i = is_repeated ? 0 : 1; i < sender->turn_count; i++)
		if (sender->turns[i]->waiting_frames)
			sender->turns[kept++] = sender->turns[i];
	sender->turn_count = kept;
	if (wants_turn(sender, stream))
		join_round(sender, stream);
	feed_hardware(sender, now);
}

static void flush_link(struct link *link, time_ns now)
{
	for (struct stream *stream = link->streams; stream < link->streams + CATEGORIES; stream++) {
		const struct sender *sender = &link->from->senders[stream->category];
		drop_queued(stream);
		abandon_window(stream, sender->turn_count && sender->turns[0] == stream, now);
	}
}

/* What is on the air, or the first frame that contends for it, gets that one attempt. */
void flush(struct radio *radio, time_ns now)
{
	flush_link(&radio->broadcasts, now);
	for (size_t i = 0; i < radio->link_count; i++)
		flush_link(radio->links[i], now);
	for (struct sender *sender = radio->senders; sender < radio->senders + CATEGORIES; sender++)
		if (sender->turn_count > 1)
			sender->turn_count = 1;
}

/* The node that the next attempt is for; the sender's own if it is for all. */
int target_of(const struct sender *sender)
{
	const struct radio *to = sender->turn_count ? sender->turns[0]->link->to : NULL;
	return (to ? to : sender->radio)->node;
}
