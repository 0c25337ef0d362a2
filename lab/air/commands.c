/* The air's control language: lines of at most 512 bytes. Only failures and `stations` are answered.
 *
 *   setup SEED COLLISIONS                    comes first; COLLISIONS is 0 or 1
 *   radio NODE STANDARD FLOW_QUEUES QUEUE_FRAMES MAC INTERFACE NETNS_PATH
 *                                            radios are numbered from 0, in this order
 *   tune RADIO CELL TUNING                   TUNING is CHANNEL CENTRE_MHZ WIDTH_MHZ
 *   link FROM TO RATE_MBIT RATE_SWING LOSS DELAY_MS JITTER_MS LARGEST_FRAME
 *   stations RADIO                           a line for each link: TO RATE_MBIT DELIVERY SENT RETRIES
 *   queued RADIO                             fails while it holds frames
 *   flush RADIO                              drops them, but for those that are on their way
 *   near NODE NODE 0|1
 *   leaky NODE
 *   foreign NODE SHARE TUNING
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "air.h"

#define BAD "bad arguments"

const struct medium *medium = &taking_turns;

static struct radio radios[MAX_RADIOS];
static unsigned radio_count;
static struct radio foreigners[MAX_NODES];

static enum standard standard_named(const char *name)
{
	static const char *const names[STANDARDS] = { "a", "n", "ac", "ax" };
	enum standard standard = STANDARD_A;
	while (standard < STANDARDS && strcmp(name, names[standard]))
		standard++;
	return standard;
}

static void prepare_link(struct link *link, struct radio *from, struct radio *to)
{
	link->from = from;
	link->to = to;
	for (enum category category = VOICE; category < CATEGORIES; category++)
		link->streams[category] = (struct stream){ .link = link, .category = category };
}

static void prepare_senders(struct radio *radio)
{
	for (enum category category = VOICE; category < CATEGORIES; category++) {
		radio->senders[category].radio = radio;
		radio->senders[category].category = category;
	}
}

static const char *set_up(const char *arguments, time_ns now)
{
	unsigned seed, has_collisions;
	if (sscanf(arguments, "%u %u", &seed, &has_collisions) != 2 || radio_count)
		return BAD;
	srand48(seed);
	seed_rates(seed, now);
	medium = has_collisions ? &contention : &taking_turns;
	return NULL;
}

static const char *add_radio(const char *arguments)
{
	if (radio_count >= MAX_RADIOS - MAX_NODES)
		return BAD;
	struct radio *radio = &radios[radio_count];
	char standard[4], name[16], path[256];
	unsigned has_flow_queues;
	uint8_t *mac = radio->mac;
	if (sscanf(arguments, "%d %3s %u %zu %hhx:%hhx:%hhx:%hhx:%hhx:%hhx %15s %255s", &radio->node,
		   standard, &has_flow_queues, &radio->queue_limit, mac, mac + 1, mac + 2, mac + 3, mac + 4,
		   mac + 5, name, path) != 12 ||
	    radio->node < 0 || radio->node >= MAX_NODES || standard_named(standard) == STANDARDS)
		return BAD;
	radio->number = radio_count;
	radio->standard = standard_named(standard);
	prepare_link(&radio->broadcasts, radio, NULL);
	prepare_senders(radio);
	if (!open_tap(radio, name, path) || (has_flow_queues && !give_flow_queues(radio)))
		return strerror(errno);
	radio_count++;
	return NULL;
}

/* Makes the link if it is new. Returns NULL without memory for that. */
static struct link *link_between(struct radio *from, struct radio *to)
{
	for (size_t i = 0; i < from->link_count; i++)
		if (from->links[i]->to == to)
			return from->links[i];
	struct link **grown = realloc(from->links, (from->link_count + 1) * sizeof *grown);
	if (!grown)
		return NULL;
	from->links = grown;
	struct link *link = calloc(1, sizeof *link);
	if (!link)
		return NULL;
	prepare_link(link, from, to);
	return from->links[from->link_count++] = link;
}

static const char *set_link(const char *arguments)
{
	unsigned from, to;
	double rate_mbit, swing, loss, delay_ms, jitter_ms;
	size_t largest_frame;
	if (sscanf(arguments, "%u %u %lf %lf %lf %lf %lf %zu", &from, &to, &rate_mbit, &swing, &loss,
		   &delay_ms, &jitter_ms, &largest_frame) != 8 ||
	    from >= radio_count || to >= radio_count || !(rate_mbit >= 1) || !(swing >= 0 && swing < 1))
		return BAD;
	struct link *link = link_between(&radios[from], &radios[to]);
	if (!link)
		return strerror(errno);
	link->top_rate_mbit = rate_mbit;
	link->rate_swing = swing;
	link->rate_expires_at = 0;
	link->loss = loss;
	link->delivery = 1 - loss;
	link->delay = (time_ns)(delay_ms * MILLISECOND);
	link->jitter = (time_ns)(jitter_ms * MILLISECOND);
	link->largest_frame = largest_frame;
	return NULL;
}

static const char *tune(const char *arguments)
{
	unsigned radio, cell;
	struct tuning tuning;
	if (sscanf(arguments, "%u %u %d %d %d", &radio, &cell, &tuning.channel, &tuning.centre_mhz,
		   &tuning.width_mhz) != 5 ||
	    radio >= radio_count)
		return BAD;
	radios[radio].tuning = tuning;
	radios[radio].cell = cell;
	return NULL;
}

static const char *set_foreign(const char *arguments, time_ns now)
{
	unsigned node;
	double share;
	struct tuning tuning;
	if (sscanf(arguments, "%u %lf %d %d %d", &node, &share, &tuning.channel, &tuning.centre_mhz,
		   &tuning.width_mhz) != 5 ||
	    node >= MAX_NODES || !(share >= 0 && share <= 1))
		return BAD;
	struct radio *radio = &foreigners[node];
	radio->tap = -1;
	radio->node = node;
	radio->tuning = tuning;
	radio->foreign_share = share;
	prepare_senders(radio);
	if (share > 0 && radio->senders[BEST_EFFORT].phase == IDLE)
		medium->contend(&radio->senders[BEST_EFFORT], now);
	return NULL;
}

static void list_stations(const struct radio *radio, FILE *output, time_ns now)
{
	for (size_t i = 0; i < radio->link_count; i++) {
		struct link *link = radio->links[i];
		update_rate(link, now);
		fprintf(output, "%u %g %.3f %u %u\n", link->to->number, link->rate_mbit, link->delivery,
			link->sent, link->retries);
	}
}

static const char *obey(const char *line, FILE *output, time_ns now)
{
	unsigned node, other, near, radio;
	if (!strncmp(line, "setup ", 6))
		return set_up(line + 6, now);
	if (!strncmp(line, "radio ", 6))
		return add_radio(line + 6);
	if (!strncmp(line, "link ", 5))
		return set_link(line + 5);
	if (!strncmp(line, "tune ", 5))
		return tune(line + 5);
	if (!strncmp(line, "foreign ", 8))
		return set_foreign(line + 8, now);
	if (sscanf(line, "queued %u", &radio) == 1 && radio < radio_count)
		return radios[radio].queued ? "busy" : NULL;
	if (sscanf(line, "flush %u", &radio) == 1 && radio < radio_count)
		flush(&radios[radio], now);
	else if (sscanf(line, "stations %u", &radio) == 1 && radio < radio_count)
		list_stations(&radios[radio], output, now);
	else if (sscanf(line, "near %u %u %u", &node, &other, &near) == 3 && node < MAX_NODES &&
		 other < MAX_NODES)
		set_near(node, other, near);
	else if (sscanf(line, "leaky %u", &node) == 1 && node < MAX_NODES)
		set_leaky(node);
	else
		return BAD;
	return NULL;
}

void serve_commands(FILE *input, FILE *output, time_ns now)
{
	char line[513];
	while (fgets(line, sizeof line, input)) {
		const char *failure = obey(line, output, now);
		if (failure) {
			fprintf(output, "%s: %s", failure, line);
			return;
		}
	}
}
