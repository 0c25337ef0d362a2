/* The queues above the hardware. With flow queues they are mac80211's: FQ-CoDel (RFC 8290) for each
 * stream, out of one table of flows for the radio. Without, a stream's frames just wait in order. */
#include <stdlib.h>

#include "air.h"

#define FLOWS 4096
#define QUANTUM_BYTES 300

bool give_flow_queues(struct radio *radio)
{
	radio->flows = calloc(FLOWS, sizeof *radio->flows);
	return radio->flows;
}

static void append_flow(struct flow_list *list, struct flow *flow)
{
	flow->next = NULL;
	*(list->first ? &list->last->next : &list->first) = flow;
	list->last = flow;
}

static struct flow *flow_for(struct stream *stream, const struct frame *frame)
{
	struct flow *flows = stream->link->from->flows;
	struct flow *flow = flows ? &flows[flow_hash(frame) % FLOWS] : NULL;
	return flow && (!flow->owner || flow->owner == stream) ? flow : &stream->shared;
}

void push_frame(struct stream *stream, struct frame *frame)
{
	struct flow *flow = flow_for(stream, frame);
	append_frame(&flow->frames, frame);
	flow->bytes += frame->length;
	stream->queued++;
	if (flow->owner)
		return;
	flow->owner = stream;
	flow->deficit_bytes = QUANTUM_BYTES;
	append_flow(&stream->sparse, flow);
}

static struct frame *take_first(struct flow *flow)
{
	struct frame *frame = flow->frames.first;
	flow->frames.first = frame->next;
	flow->bytes -= frame->length;
	flow->owner->queued--;
	return frame;
}

static void drop(const struct flow *flow, struct frame *frame)
{
	flow->owner->link->from->queued--;
	free(frame);
}

static struct frame *take_past_codel(struct flow *flow, time_ns now)
{
	const struct link *link = flow->owner->link;
	while (flow->frames.first) {
		struct frame *frame = take_first(flow);
		if (!link->from->flows ||
		    !codel_objects(&flow->codel, now - frame->queued_at, flow->bytes, link->is_slow, now) ||
		    (!link->is_slow && mark_congestion(frame)))
			return frame;
		drop(flow, frame);
	}
	return NULL;
}

/* Deficit round robin, in which flows that had no queue go first. Returns NULL if all are empty. */
struct frame *pull_frame(struct stream *stream, time_ns now)
{
	for (;;) {
		struct flow_list *list = stream->sparse.first ? &stream->sparse : &stream->bulk;
		struct flow *flow = list->first;
		if (!flow)
			return NULL;
		bool is_spent = flow->deficit_bytes <= 0;
		struct frame *frame = is_spent ? NULL : take_past_codel(flow, now);
		if (frame) {
			flow->deficit_bytes -= frame->length;
			return frame;
		}
		list->first = flow->next;
		if (is_spent)
			flow->deficit_bytes += QUANTUM_BYTES;
		/* An emptied sparse flow waits one round too, or it could starve the others. */
		if (is_spent || (list == &stream->sparse && stream->bulk.first))
			append_flow(&stream->bulk, flow);
		else
			flow->owner = NULL;
	}
}

static struct flow *longest_of(const struct flow_list *list, struct flow *longest)
{
	for (struct flow *flow = list->first; flow; flow = flow->next)
		if (flow->bytes > (longest ? longest->bytes : 0))
			longest = flow;
	return longest;
}

void drop_from_longest_flow(struct radio *radio)
{
	struct flow *longest = NULL;
	for (struct sender *sender = radio->senders; sender < radio->senders + CATEGORIES; sender++)
		for (struct stream *stream = sender->round_first; stream; stream = stream->next)
			longest = longest_of(&stream->bulk, longest_of(&stream->sparse, longest));
	if (longest)
		drop(longest, take_first(longest));
}

static void drop_flows(const struct flow_list *list)
{
	for (struct flow *flow = list->first; flow; flow = flow->next)
		while (flow->frames.first)
			drop(flow, take_first(flow));
}

void drop_queued(struct stream *stream)
{
	drop_flows(&stream->sparse);
	drop_flows(&stream->bulk);
}
