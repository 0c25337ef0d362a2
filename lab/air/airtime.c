/* How long 802.11 keeps the air busy. daemon/model/phy.ts has the same sums. */
#include "air.h"

#define SIFS (16 * MICROSECOND)
#define SERVICE_AND_TAIL_BITS 22

/* The MAC header, LLC/SNAP and checksum take the place of Ethernet's 14 bytes. */
#define FRAMING_BYTES (24 + 8 + 4 - ETHERNET_HEADER_BYTES)
#define QOS_BYTES 2
#define DELIMITER_BYTES 4
#define ACK_BYTES 14
#define RTS_BYTES 20
#define CTS_BYTES 14
#define REQUEST_BYTES 24
#define BLOCK_ACK_BYTES 32
#define BASIC_RATE_MBIT 6

/* An aggregate has room for 32 full frames, and for 64 at the highest rates. */
#define USUAL_FRAMES 32
#define HIGHEST_RATES_MBIT 800
/* A longer one pays for RTS and CTS, as in ns-3. Only their time counts; they silence nobody. */
#define RTS_THRESHOLD_BYTES 65535

/* With two spatial streams and the shortest guard interval. */
static const struct {
	time_ns preamble, symbol;
} phys[STANDARDS] = {
	[STANDARD_A] = { 20000, 4000 },
	[STANDARD_N] = { 40000, 3600 },
	[STANDARD_AC] = { 44000, 3600 },
	[STANDARD_AX] = { 52000, 13600 },
};

/* EDCA's defaults. mac80211 never aggregates voice. */
static const struct {
	int arbitration_slots, smallest_window, largest_window;
	time_ns longest_aggregate;
} categories[CATEGORIES] = {
	[VOICE] = { 2, 3, 7, 0 },
	[VIDEO] = { 2, 7, 15, 3 * MILLISECOND },
	[BEST_EFFORT] = { 3, 15, 1023, 4 * MILLISECOND },
	[BACKGROUND] = { 7, 15, 1023, 4 * MILLISECOND },
};

static time_ns transmission(enum standard standard, size_t bytes, double rate_mbit)
{
	size_t bits_in_symbol = (size_t)(phys[standard].symbol * rate_mbit / MICROSECOND);
	size_t bits = 8 * bytes + SERVICE_AND_TAIL_BITS;
	time_ns symbols = (time_ns)((bits + bits_in_symbol - 1) / bits_in_symbol);
	return phys[standard].preamble + symbols * phys[standard].symbol;
}

static enum standard standard_of(const struct link *link)
{
	return link->to ? link->from->standard : STANDARD_A;
}

static bool aggregates(const struct stream *stream)
{
	return standard_of(stream->link) != STANDARD_A && categories[stream->category].longest_aggregate;
}

size_t bytes_on_air(const struct stream *stream, size_t frame_bytes)
{
	if (standard_of(stream->link) == STANDARD_A)
		return frame_bytes + FRAMING_BYTES;
	size_t bytes = DELIMITER_BYTES + frame_bytes + FRAMING_BYTES + QOS_BYTES;
	return (bytes + 3) / 4 * 4;
}

/* The first frame of an attempt is sent whatever its size, so 0 means one frame at a time. */
size_t aggregate_limit_bytes(const struct stream *stream)
{
	if (!aggregates(stream))
		return 0;
	const struct link *link = stream->link;
	size_t frames = link->rate_mbit >= HIGHEST_RATES_MBIT ? BLOCK_ACK_WINDOW : USUAL_FRAMES;
	time_ns span = categories[stream->category].longest_aggregate - preamble_time(link);
	size_t in_time = (size_t)(span * link->rate_mbit / (8 * MICROSECOND));
	return in_time < frames * FULL_SUBFRAME_BYTES ? in_time : frames * FULL_SUBFRAME_BYTES;
}

time_ns preamble_time(const struct link *link)
{
	return phys[standard_of(link)].preamble;
}

static time_ns control_time(const struct link *link, size_t bytes)
{
	double rate_mbit = link->rate_mbit >= 24 ? 24 : link->rate_mbit >= 12 ? 12 : BASIC_RATE_MBIT;
	return transmission(STANDARD_A, bytes, rate_mbit);
}

time_ns data_time(const struct link *link, size_t bytes)
{
	time_ns time = transmission(standard_of(link), bytes, link->to ? link->rate_mbit : BASIC_RATE_MBIT);
	if (bytes > RTS_THRESHOLD_BYTES)
		time += control_time(link, RTS_BYTES) + SIFS + control_time(link, CTS_BYTES) + SIFS;
	return time;
}

time_ns request_time(const struct link *link)
{
	return control_time(link, REQUEST_BYTES);
}

time_ns answer_time(const struct stream *stream)
{
	if (!stream->link->to)
		return 0;
	return SIFS + control_time(stream->link, aggregates(stream) ? BLOCK_ACK_BYTES : ACK_BYTES);
}

/* AIFS, or DIFS for a radio that is older than access categories. */
time_ns arbitration_time(const struct sender *sender)
{
	bool is_plain = sender->radio->standard == STANDARD_A && !sender->radio->flows;
	return SIFS + (is_plain ? 2 : categories[sender->category].arbitration_slots) * SLOT;
}

/* Each failure doubles it. */
int contention_window(const struct sender *sender, int failures)
{
	int window = categories[sender->category].smallest_window;
	while (failures-- > 0 && window < categories[sender->category].largest_window)
		window = 2 * window + 1;
	return window;
}

time_ns mean_backoff(const struct sender *sender, int failures)
{
	return (time_ns)contention_window(sender, failures) * SLOT / 2;
}
