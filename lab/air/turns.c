/* The medium without collisions. Senders that interfere take turns, one attempt each.
 *
 * Each transmission starts when the one before it should have ended, not when this process
 * happens to wake, so a busy machine makes frames late but does not lower the rate. */
#include <string.h>

#include "air.h"

/* A radio between two that do not hear each other could wait for ever. After this, they yield. */
#define PATIENCE (4 * MILLISECOND)

static struct sender_list waiting, sending;
static time_ns medium_time;

static bool disturbs_any(const struct sender *sender, const struct sender_list *others)
{
	int node = sender->radio->node;
	for (size_t i = 0; i < others->count; i++) {
		const struct sender *other = others->senders[i];
		if (leak_between(sender, other))
			return true;
		if (channels_overlap(sender->radio, other->radio) &&
		    (is_near(node, other->radio->node) || is_near(node, other->target_node) ||
		     is_near(sender->target_node, other->radio->node)))
			return true;
	}
	return false;
}

static void contend(struct sender *sender, time_ns ready_at)
{
	sender->target_node = target_of(sender);
	sender->ready_at = ready_at;
	sender->phase = DEFERRING;
	/* A foreign network goes first, so that it gets the share that it was given. */
	size_t place = is_foreign(sender) ? 0 : waiting.count;
	memmove(&waiting.senders[place + 1], &waiting.senders[place],
		(waiting.count++ - place) * sizeof *waiting.senders);
	waiting.senders[place] = sender;
}

static void start(struct sender *sender)
{
	sender->phase = SENDING;
	sending.senders[sending.count++] = sender;
	if (is_foreign(sender)) {
		sender->ends_at = medium_time + FOREIGN_BURST;
		return;
	}
	begin_attempt(sender, medium_time);
	sender->ends_at = medium_time + arbitration_time(sender) + mean_backoff(sender, 0) +
			  sender->attempt.data_time + sender->attempt.answer_time;
}

static void start_those_who_can(void)
{
	static struct sender_list impatient;
	size_t kept = impatient.count = 0;
	for (size_t i = 0; i < waiting.count; i++) {
		struct sender *sender = waiting.senders[i];
		if (sender->ready_at <= medium_time && !disturbs_any(sender, &sending) &&
		    !disturbs_any(sender, &impatient)) {
			start(sender);
			continue;
		}
		waiting.senders[kept++] = sender;
		if (sender->ready_at + (is_foreign(sender) ? 0 : PATIENCE) <= medium_time)
			impatient.senders[impatient.count++] = sender;
	}
	waiting.count = kept;
}

static void finish(struct sender *sender)
{
	sender->phase = IDLE;
	if (is_foreign(sender)) {
		double share = sender->radio->foreign_share;
		if (share > 0)
			contend(sender, sender->ready_at + (time_ns)(FOREIGN_BURST / share));
		return;
	}
	finish_attempt(sender, medium_time);
	/* Others may use the air during the part of the backoff that failures add. */
	if (sender->turn_count)
		contend(sender, medium_time + mean_backoff(sender, sender->failures) - mean_backoff(sender, 0));
}

static time_ns next_event(void)
{
	time_ns next = NEVER;
	for (size_t i = 0; i < sending.count; i++)
		if (sending.senders[i]->ends_at < next)
			next = sending.senders[i]->ends_at;
	for (size_t i = 0; i < waiting.count; i++)
		if (waiting.senders[i]->ready_at > medium_time && waiting.senders[i]->ready_at < next)
			next = waiting.senders[i]->ready_at;
	return next;
}

static time_ns run(time_ns now)
{
	do {
		time_ns next = next_event();
		medium_time = next < now ? next : now;
		for (size_t i = sending.count; i-- > 0;) {
			struct sender *sender = sending.senders[i];
			if (sender->ends_at > medium_time)
				continue;
			sending.senders[i] = sending.senders[--sending.count];
			finish(sender);
		}
		start_those_who_can();
	} while (medium_time < now);
	return next_event();
}

const struct medium taking_turns = { contend, run };
