/* The medium with collisions: 802.11's EDCA, without capture.
 *
 * A sender counts down a random backoff while it senses the air idle. Two transmissions overlap
 * if their senders are hidden from each other, or choose the same slot. A receiver that is near
 * the other sender then loses the frames that were hit, and all of them if the preamble was.
 * As in turns.c, events happen when they are due, not when this process wakes. */
#include <stdlib.h>

#include "air.h"

/* It takes this long to notice that another has begun. */
#define SENSING_TIME (4 * MICROSECOND)

static struct sender_list deferring, on_air;
static time_ns medium_time;

static void contend(struct sender *sender, time_ns ready_at)
{
	sender->phase = DEFERRING;
	sender->target_node = target_of(sender);
	sender->ready_at = ready_at;
	sender->idle_since = NEVER;
	sender->backoff_slots = (int)(drand48() * (contention_window(sender, sender->failures) + 1));
	deferring.senders[deferring.count++] = sender;
}

/* A foreign network has no backoff, so that it gets the share that it was given. */
static time_ns due_at(const struct sender *sender)
{
	if (sender->idle_since == NEVER || is_foreign(sender))
		return sender->idle_since;
	return sender->idle_since + arbitration_time(sender) + sender->backoff_slots * SLOT;
}

static bool is_answering(const struct sender *sender)
{
	return sender->phase == AWAITING_ANSWER && sender->is_answered;
}

static bool share_hardware(const struct sender *sender, const struct sender *other)
{
	return sender->radio == other->radio || leak_between(sender, other);
}

/* One that hears a frame also keeps quiet for its answer, which the frame's header announces. */
static bool senses(const struct sender *sender, const struct sender *other)
{
	int node = sender->radio->node;
	if (share_hardware(sender, other))
		return true;
	return channels_overlap(sender->radio, other->radio) &&
	       (is_near(node, other->radio->node) || (is_answering(other) && is_near(node, other->target_node)));
}

static bool is_busy_for(const struct sender *sender, const struct sender_list *overdue)
{
	for (size_t i = 0; i < on_air.count; i++)
		if (senses(sender, on_air.senders[i]))
			return true;
	for (size_t i = 0; i < overdue->count && !is_foreign(sender); i++)
		if (senses(sender, overdue->senders[i]))
			return true;
	return sender->ready_at > medium_time;
}

static void freeze_backoff(struct sender *sender)
{
	time_ns counted = medium_time - sender->idle_since - arbitration_time(sender);
	int slots = counted > 0 ? (int)(counted / SLOT) : 0;
	sender->backoff_slots -= slots < sender->backoff_slots ? slots : sender->backoff_slots;
	sender->idle_since = NEVER;
}

static void sense_the_air(void)
{
	/* A foreign network that hears a whole mesh would never find it silent, so the mesh yields. */
	static struct sender_list overdue;
	overdue.count = 0;
	for (size_t i = 0; i < deferring.count; i++)
		if (is_foreign(deferring.senders[i]) && deferring.senders[i]->ready_at <= medium_time)
			overdue.senders[overdue.count++] = deferring.senders[i];

	for (size_t i = 0; i < deferring.count; i++) {
		struct sender *sender = deferring.senders[i];
		bool is_busy = is_busy_for(sender, &overdue);
		if (is_busy && sender->idle_since != NEVER)
			freeze_backoff(sender);
		else if (!is_busy && sender->idle_since == NEVER)
			sender->idle_since = medium_time;
	}
}

/* A bit for each of the victim's frames that is on the air between now and `until`. */
static uint64_t frames_hit(const struct sender *victim, time_ns until)
{
	const struct attempt *attempt = &victim->attempt;
	time_ns from = medium_time - victim->started_at, to = until - victim->started_at;
	if (!attempt->count || from < preamble_time(attempt->link))
		return UINT64_MAX;
	uint64_t hit = 0;
	for (size_t place = 0; place < attempt->count; place++)
		if (attempt->frame_ends[place] > from && (place == 0 || attempt->frame_ends[place - 1] < to))
			hit |= (uint64_t)1 << place;
	return hit;
}

static void garble(const struct sender *victim, const struct sender *culprit)
{
	bool is_silent = culprit->phase == AWAITING_ANSWER && !culprit->is_answered;
	if (victim->phase != SENDING || is_foreign(victim) || is_silent ||
	    !channels_overlap(victim->radio, culprit->radio))
		return;
	int source = is_answering(culprit) ? culprit->target_node : culprit->radio->node;
	bool is_broadcast = !victim->attempt.link->to;
	struct link *const *links = is_broadcast ? victim->radio->links : &victim->attempt.link;
	for (size_t i = 0; i < (is_broadcast ? victim->radio->link_count : 1); i++)
		if (is_near(source, links[i]->to->node))
			links[i]->garbled |= frames_hit(victim, culprit->ends_at);
}

/* For a sender whose frames, or whose answer, have just begun. */
static void collide(const struct sender *sender)
{
	for (size_t i = 0; i < on_air.count; i++) {
		const struct sender *other = on_air.senders[i];
		if (other == sender || other->ends_at <= medium_time)
			continue;
		garble(other, sender);
		garble(sender, other);
	}
}

static bool is_due(const struct sender *sender)
{
	if (due_at(sender) >= medium_time + SENSING_TIME)
		return false;
	for (size_t i = 0; i < on_air.count; i++)
		if (share_hardware(sender, on_air.senders[i]))
			return false;
	return true;
}

static void start(struct sender *sender)
{
	if (!is_foreign(sender))
		begin_attempt(sender, medium_time);
	sender->phase = SENDING;
	sender->started_at = medium_time;
	sender->ends_at = medium_time + (is_foreign(sender) ? FOREIGN_BURST : sender->attempt.data_time);
	on_air.senders[on_air.count++] = sender;
	collide(sender);
}

/* Of one radio's categories that choose the same slot, the most urgent sends. */
static bool start_those_due(void)
{
	size_t before = deferring.count;
	for (enum category category = VOICE; category < CATEGORIES; category++) {
		for (size_t i = deferring.count; i-- > 0;) {
			struct sender *sender = deferring.senders[i];
			if (sender->category != category || !is_due(sender))
				continue;
			deferring.senders[i] = deferring.senders[--deferring.count];
			start(sender);
		}
	}
	return deferring.count < before;
}

static void await_answer(struct sender *sender)
{
	sender->is_answered = finish_attempt(sender, medium_time);
	sender->phase = AWAITING_ANSWER;
	sender->ends_at = medium_time + sender->attempt.answer_time;
	if (sender->is_answered)
		collide(sender);
}

static void leave_the_air(struct sender *sender)
{
	double share = sender->radio->foreign_share;
	sender->phase = IDLE;
	if (share > 0)
		contend(sender, sender->ready_at + (time_ns)(FOREIGN_BURST / share));
	else if (sender->turn_count)
		contend(sender, medium_time);
}

static void end_those_due(void)
{
	for (size_t i = on_air.count; i-- > 0;) {
		struct sender *sender = on_air.senders[i];
		if (sender->ends_at <= medium_time && sender->phase == SENDING && !is_foreign(sender))
			await_answer(sender);
		if (sender->ends_at > medium_time)
			continue;
		on_air.senders[i] = on_air.senders[--on_air.count];
		leave_the_air(sender);
	}
}

static time_ns next_event(void)
{
	time_ns next = NEVER;
	for (size_t i = 0; i < on_air.count; i++)
		if (on_air.senders[i]->ends_at < next)
			next = on_air.senders[i]->ends_at;
	for (size_t i = 0; i < deferring.count; i++) {
		const struct sender *sender = deferring.senders[i];
		time_ns due = sender->ready_at > medium_time ? sender->ready_at : due_at(sender);
		if (due < next)
			next = due;
	}
	return next;
}

static time_ns run(time_ns now)
{
	do {
		time_ns next = next_event();
		medium_time = next < now ? next : now;
		end_those_due();
		sense_the_air();
		if (start_those_due())
			sense_the_air();
	} while (medium_time < now);
	return next_event();
}

const struct medium contention = { contend, run };
