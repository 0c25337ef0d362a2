/* Who disturbs whom, in space and in the spectrum. */
#include <stdlib.h>

#include "air.h"

static bool nearby[MAX_NODES][MAX_NODES];
static bool leaky[MAX_NODES];

void set_near(int node, int other, bool near)
{
	nearby[node][other] = nearby[other][node] = near;
}

void set_leaky(int node)
{
	leaky[node] = true;
}

bool is_near(int node, int other)
{
	return node == other || nearby[node][other];
}

/* Any overlap counts in full. */
bool channels_overlap(const struct radio *radio, const struct radio *other)
{
	const struct tuning *a = &radio->tuning, *b = &other->tuning;
	return a->channel == b->channel || 2 * abs(a->centre_mhz - b->centre_mhz) < a->width_mhz + b->width_mhz;
}

static bool leaks_into(const struct sender *sender, const struct sender *other)
{
	int node = sender->radio->node;
	return leaky[node] && (node == other->radio->node || node == other->target_node);
}

/* While a leaky node sends, its other radios neither send nor receive, on any channel. */
bool leak_between(const struct sender *sender, const struct sender *other)
{
	return leaks_into(sender, other) || leaks_into(other, sender);
}

bool is_in_cell(const struct link *link)
{
	return link->to->tuning.channel == link->from->tuning.channel && link->to->cell == link->from->cell;
}
