/* How long 802.11a keeps the air busy, without aggregation or RTS/CTS. */
#include "air.h"

#define MICROSECOND 1000
#define SLOT (9 * MICROSECOND)
#define SIFS (16 * MICROSECOND)
#define DIFS (SIFS + 2 * SLOT)
#define PREAMBLE (20 * MICROSECOND)
#define SYMBOL (4 * MICROSECOND)
#define SERVICE_AND_TAIL_BITS 22
#define SMALLEST_WINDOW 15
#define LARGEST_WINDOW 1023
#define MEAN_BACKOFF (SMALLEST_WINDOW * SLOT / 2)

/* The MAC header, LLC/SNAP and checksum take the place of Ethernet's 14 bytes. */
#define FRAMING_BYTES (24 + 8 + 4 - 14)
#define ACK_BYTES 14
#define BASIC_RATE_MBIT 6

static time_ns transmission(size_t bytes, double rate_mbit)
{
	size_t bits_in_symbol = (size_t)(4 * rate_mbit);
	size_t bits = 8 * bytes + SERVICE_AND_TAIL_BITS;
	return PREAMBLE + SYMBOL * (time_ns)((bits + bits_in_symbol - 1) / bits_in_symbol);
}

time_ns unicast_airtime(size_t frame_bytes, double rate_mbit)
{
	double ack_rate_mbit = rate_mbit >= 24 ? 24 : rate_mbit >= 12 ? 12 : BASIC_RATE_MBIT;
	return DIFS + MEAN_BACKOFF + transmission(frame_bytes + FRAMING_BYTES, rate_mbit) + SIFS +
	       transmission(ACK_BYTES, ack_rate_mbit);
}

time_ns broadcast_airtime(size_t frame_bytes)
{
	return DIFS + MEAN_BACKOFF + transmission(frame_bytes + FRAMING_BYTES, BASIC_RATE_MBIT);
}

/* Each failure doubles the contention window. Others may use the air during this part. */
time_ns extra_backoff(int failed_attempts)
{
	time_ns window = ((time_ns)(SMALLEST_WINDOW + 1) << failed_attempts) - 1;
	return (window < LARGEST_WINDOW ? window : LARGEST_WINDOW) * SLOT / 2 - MEAN_BACKOFF;
}
