/* The air's control language: lines of at most 512 bytes. Only failures are answered.
 *
 *   setup SEED QUEUE_FRAMES
 *   radio NODE CHANNEL MAC INTERFACE NETNS_PATH       radios are numbered from 0, in this order
 *   link FROM TO RATE_MBIT LOSS DELAY_MS JITTER_MS LARGEST_FRAME
 *   tune RADIO CHANNEL CELL
 *   queued RADIO                                      fails while it holds frames
 *   flush RADIO                                       drops them, but for one that is on its way
 *   near NODE NODE 0|1
 *   leaky NODE
 *   foreign NODE CHANNEL SHARE
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "air.h"

#define BAD "bad arguments"

static struct radio radios[MAX_RADIOS];
static unsigned radio_count;
static struct radio foreigners[MAX_NODES];

static const char *add_radio(const char *arguments)
{
	struct radio radio = { 0 };
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI };
	char path[256];
	uint8_t *mac = radio.mac;
	if (sscanf(arguments, "%d %d %hhx:%hhx:%hhx:%hhx:%hhx:%hhx %15s %255s", &radio.node,
		   &radio.channel, mac, mac + 1, mac + 2, mac + 3, mac + 4, mac + 5, request.ifr_name,
		   path) != 10 ||
	    radio.node < 0 || radio.node >= MAX_NODES || radio_count >= MAX_RADIOS - MAX_NODES)
		return BAD;

	/* A TAP device is born in the namespace from which it was opened. */
	int namespace = open(path, O_RDONLY | O_CLOEXEC);
	if (namespace < 0 || setns(namespace, CLONE_NEWNET) || close(namespace))
		return strerror(errno);
	radio.tap = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (radio.tap < 0 || ioctl(radio.tap, TUNSETIFF, &request))
		return strerror(errno);
	radios[radio_count] = radio;
	watch_radio(&radios[radio_count++]);
	return NULL;
}

static const char *set_link(const char *arguments)
{
	unsigned from, to;
	double delay_ms, jitter_ms;
	struct link link;
	if (sscanf(arguments, "%u %u %lf %lf %lf %lf %zu", &from, &to, &link.rate_mbit, &link.loss,
		   &delay_ms, &jitter_ms, &link.largest_frame) != 7 ||
	    from >= radio_count || to >= radio_count || !(link.rate_mbit >= 1))
		return BAD;
	link.to = &radios[to];
	link.delay = (time_ns)(delay_ms * 1e6);
	link.jitter = (time_ns)(jitter_ms * 1e6);

	struct radio *radio = &radios[from];
	size_t place = 0;
	while (place < radio->link_count && radio->links[place].to != link.to)
		place++;
	if (place == radio->link_count) {
		struct link *grown = realloc(radio->links, (place + 1) * sizeof link);
		if (!grown)
			return strerror(errno);
		radio->links = grown;
		radio->link_count++;
	}
	radio->links[place] = link;
	return NULL;
}

static const char *tune(const char *arguments)
{
	unsigned radio, cell;
	int channel;
	if (sscanf(arguments, "%u %d %u", &radio, &channel, &cell) != 3 || radio >= radio_count)
		return BAD;
	radios[radio].channel = channel;
	radios[radio].cell = cell;
	return NULL;
}

static const char *set_foreign(const char *arguments, time_ns now)
{
	unsigned node;
	int channel;
	double share;
	if (sscanf(arguments, "%u %d %lf", &node, &channel, &share) != 3 || node >= MAX_NODES ||
	    !(share >= 0 && share <= 1))
		return BAD;
	struct radio *radio = &foreigners[node];
	radio->tap = -1;
	radio->node = node;
	radio->channel = channel;
	radio->foreign_share = share;
	if (share > 0 && !radio->contending)
		contend(radio, now);
	return NULL;
}

static const char *obey(const char *line, time_ns now)
{
	long seed;
	unsigned node, other, near, radio;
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
		flush(&radios[radio]);
	else if (sscanf(line, "setup %ld %zu", &seed, &queue_limit) == 2)
		srand48(seed);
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
		const char *failure = obey(line, now);
		if (failure) {
			fprintf(output, "%s: %s", failure, line);
			return;
		}
	}
}
