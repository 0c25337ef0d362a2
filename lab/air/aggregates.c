/* A-MPDUs and block acknowledgements. A frame that is not aggregated is an aggregate of one.
 *
 * A stream's window is both the sender's list of frames to repeat and the receiver's reorder
 * buffer: frames leave it in order, once all before them have arrived or been given up. */
#include <stdlib.h>

#include "air.h"

/* The hardware tries a lone frame, or a request, so many times in a row. */
#define HARDWARE_ATTEMPTS 7
/* The driver goes on putting a lost frame into aggregates for longer. */
#define MAX_ATTEMPTS 30
#define DELIVERY_SMOOTHING (1.0 / 256)

static void set_fate(struct stream *stream, struct frame *frame, enum fate fate)
{
	int change = (fate == WAITING) - (frame->fate == WAITING);
	stream->waiting_frames += change;
	stream->waiting_bytes += change * bytes_on_air(stream, frame->length);
	frame->fate = fate;
}

static bool has_room(const struct stream *stream, size_t turns)
{
	if (stream->waiting_frames < turns)
		return true;
	return stream->waiting_frames < turns * BLOCK_ACK_WINDOW &&
	       stream->waiting_bytes + FULL_SUBFRAME_BYTES <= turns * aggregate_limit_bytes(stream);
}

/* Takes as many frames from the queues as so many aggregates can hold. */
void fill_window(struct stream *stream, size_t turns, time_ns now)
{
	update_rate(stream->link, now);
	struct frame *frame;
	while (has_room(stream, turns) && (frame = pull_frame(stream, now))) {
		append_frame(&stream->window, frame);
		stream->waiting_frames++;
		stream->waiting_bytes += bytes_on_air(stream, frame->length);
	}
}

void begin_attempt(struct sender *sender, time_ns now)
{
	struct stream *stream = sender->turns[0];
	struct attempt *attempt = &sender->attempt;
	update_rate(stream->link, now);
	attempt->link = stream->link;
	attempt->answer_time = answer_time(stream);
	if (sender->must_ask) {
		attempt->data_time = request_time(stream->link);
		return;
	}
	size_t bytes = 0, limit_bytes = aggregate_limit_bytes(stream);
	struct frame *frame = stream->window.first;
	for (int place = 0; frame && place < BLOCK_ACK_WINDOW; place++, frame = frame->next) {
		if (frame->fate != WAITING)
			continue;
		bytes += bytes_on_air(stream, frame->length);
		if (attempt->count && bytes > limit_bytes)
			break;
		set_fate(stream, frame, ON_AIR);
		attempt->data_time = data_time(stream->link, bytes);
		attempt->frame_ends[attempt->count] = attempt->data_time;
		attempt->frames[attempt->count++] = frame;
	}
}

static void release_in_order(struct stream *stream, time_ns now)
{
	struct frame *frame;
	while ((frame = stream->window.first) && (frame->fate == ARRIVED || frame->fate == GIVEN_UP)) {
		if (frame->fate == ARRIVED)
			deliver(stream->link, frame, now);
		stream->window.first = frame->next;
		stream->link->from->queued--;
		free(frame);
	}
}

static bool gets_through(const struct link *link, size_t place)
{
	return is_in_cell(link) && !(link->garbled >> place & 1) && drand48() >= link->loss;
}

static void finish_broadcast(struct stream *stream, struct frame *frame, time_ns now)
{
	const struct radio *radio = stream->link->from;
	for (size_t i = 0; i < radio->link_count; i++) {
		if (gets_through(radio->links[i], 0))
			deliver(radio->links[i], frame, now);
		radio->links[i]->garbled = 0;
	}
	set_fate(stream, frame, GIVEN_UP);
}

/* Returns whether any frame arrived. */
static bool finish_unicast(const struct sender *sender, struct stream *stream)
{
	const struct attempt *attempt = &sender->attempt;
	struct link *link = stream->link;
	bool is_last_try = attempt->count == 1 && sender->failures + 1 >= HARDWARE_ATTEMPTS;
	bool any_arrived = false;
	for (size_t place = 0; place < attempt->count; place++) {
		struct frame *frame = attempt->frames[place];
		bool arrives = gets_through(link, place);
		any_arrived |= arrives;
		link->delivery += DELIVERY_SMOOTHING * (arrives - link->delivery);
		if (frame->attempts++)
			link->retries++;
		else
			link->sent++;
		bool may_retry = !is_last_try && frame->attempts < MAX_ATTEMPTS;
		set_fate(stream, frame, arrives ? ARRIVED : may_retry ? WAITING : GIVEN_UP);
	}
	link->garbled = 0;
	return any_arrived;
}

/* If no request is answered, the turn ends, and the requests count against the aggregate's frames. */
static bool finish_request(struct sender *sender, struct stream *stream)
{
	bool is_answered = gets_through(stream->link, 0);
	stream->link->garbled = 0;
	sender->must_ask = !is_answered && ++sender->failures < HARDWARE_ATTEMPTS;
	if (sender->must_ask)
		return false;
	sender->failures = 0;
	for (struct frame *frame = stream->window.first; frame && !is_answered; frame = frame->next)
		if (frame->attempts)
			frame->attempts += HARDWARE_ATTEMPTS - 1;
	return is_answered;
}

/* Returns whether the receiver answers. */
bool finish_attempt(struct sender *sender, time_ns now)
{
	struct stream *stream = sender->turns[0];
	struct attempt *attempt = &sender->attempt;
	bool is_answered = false, is_repeated = false;
	if (!stream->link->to) {
		finish_broadcast(stream, attempt->frames[0], now);
	} else if (sender->must_ask) {
		is_answered = finish_request(sender, stream);
		is_repeated = is_answered || sender->must_ask;
	} else {
		is_answered = finish_unicast(sender, stream);
		is_repeated = !is_answered && attempt->frames[0]->fate == WAITING;
		sender->failures = is_repeated ? sender->failures + 1 : 0;
		sender->must_ask = is_repeated && attempt->count > 1;
	}
	attempt->count = 0;
	release_in_order(stream, now);
	end_turn(sender, is_repeated, now);
	return is_answered;
}

/* No frame is repeated after this, and none that waits is sent, except perhaps the first. */
void abandon_window(struct stream *stream, bool spares_first, time_ns now)
{
	for (struct frame *frame = stream->window.first; frame; frame = frame->next) {
		frame->attempts = MAX_ATTEMPTS;
		if (frame->fate == WAITING && !(spares_first && frame == stream->window.first))
			set_fate(stream, frame, GIVEN_UP);
	}
	release_in_order(stream, now);
}
