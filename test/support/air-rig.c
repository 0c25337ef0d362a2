/* The emulated air in virtual time, without devices: this stands in for its main.c and tap.c.
 * It reads the air's own commands from its input, and these:
 *
 *   send RADIO LENGTH HEX     a frame that begins with these bytes
 *   relay RADIO TO            from now on, that radio passes all that it gets to the other
 *   until NANOSECONDS         lets time pass
 *
 * For each frame that arrives and is not passed on, it prints: got NANOSECONDS RADIO LENGTH HEX */
#include <stdlib.h>
#include <string.h>

#include "../../lab/air/air.h"

#define PRINTED_BYTES 64

static struct radio *radios[MAX_RADIOS], *next_hops[MAX_RADIOS];
static struct frame_list relayed[MAX_RADIOS];
static unsigned radio_count;
static time_ns now = 1;

bool open_tap(struct radio *radio, const char *name, const char *namespace_path)
{
	(void)name;
	(void)namespace_path;
	radios[radio_count++] = radio;
	return true;
}

void hand_over(const struct radio *radio, const uint8_t *bytes, size_t length)
{
	if (next_hops[radio->number]) {
		struct frame *frame = malloc(sizeof *frame + length);
		frame->length = length;
		memcpy(frame->bytes, bytes, length);
		memcpy(frame->bytes, next_hops[radio->number]->mac, MAC_BYTES);
		append_frame(&relayed[radio->number], frame);
		return;
	}
	printf("got %lld %u %zu ", (long long)now - 1, radio->number, length);
	for (size_t i = 0; i < length && i < PRINTED_BYTES; i++)
		printf("%02x", bytes[i]);
	putchar('\n');
}

/* Returns when the next thing is due. */
static time_ns settle(void)
{
	medium->run(now);
	time_ns in_flight = run_deliveries(now);
	for (unsigned radio = 0; radio < radio_count; radio++) {
		for (struct frame *frame; (frame = relayed[radio].first); free(frame)) {
			relayed[radio].first = frame->next;
			enqueue(radios[radio], frame->bytes, frame->length, now);
		}
	}
	time_ns on_air = medium->run(now);
	return on_air < in_flight ? on_air : in_flight;
}

static void pass_time(time_ns until)
{
	for (time_ns next = settle(); now < until; next = settle())
		now = next < until ? next : until;
}

static void send_frame(unsigned radio, size_t length, const char *hex)
{
	uint8_t bytes[MAX_FRAME_BYTES] = { 0 };
	for (size_t i = 0; hex[2 * i]; i++)
		bytes[i] = strtoul((char[]){ hex[2 * i], hex[2 * i + 1], 0 }, NULL, 16);
	enqueue(radios[radio], bytes, length, now);
}

int main(void)
{
	char line[513], hex[256];
	unsigned radio, other;
	size_t length;
	long long until;
	while (fgets(line, sizeof line, stdin)) {
		if (sscanf(line, "send %u %zu %255s", &radio, &length, hex) == 3) {
			send_frame(radio, length, hex);
		} else if (sscanf(line, "relay %u %u", &radio, &other) == 2) {
			next_hops[radio] = radios[other];
		} else if (sscanf(line, "until %lld", &until) == 1) {
			pass_time(until + 1);
		} else {
			FILE *command = fmemopen(line, strlen(line), "r");
			serve_commands(command, stdout, now);
			fclose(command);
		}
	}
	return 0;
}
