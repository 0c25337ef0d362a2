/* The emulated air: carries Ethernet frames between TAP devices as 802.11a would, in real time.
 * It knows nothing of braid. Times are nanoseconds on the monotonic clock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define MAX_NODES 512
#define MAX_RADIOS 2304
#define MAX_FRAME_BYTES 2400
#define MAC_BYTES 6
#define NEVER INT64_MAX

typedef int64_t time_ns;

struct frame {
	struct frame *next;
	size_t length;
	uint8_t bytes[];
};

/* One direction between two radios. */
struct link {
	struct radio *to;
	double rate_mbit;
	double loss; /* of each attempt */
	time_ns delay;
	time_ns jitter;
	size_t largest_frame; /* anything larger is acknowledged, and then vanishes */
};

struct radio {
	int tap; /* -1 for a foreign network */
	int node;
	int channel;
	unsigned cell; /* only radios in the same one understand each other */
	uint8_t mac[MAC_BYTES];
	double foreign_share;

	struct link *links;
	size_t link_count;

	struct frame *first, *last;
	size_t queued;
	int attempts;
	bool contending;  /* waiting for the air, or on it */
	int target_node;  /* of the frame at the front */
	time_ns ready_at; /* while waiting */
	time_ns ends_at;  /* while on the air */
};

/* airtime.c */
time_ns unicast_airtime(size_t frame_bytes, double rate_mbit);
time_ns broadcast_airtime(size_t frame_bytes);
time_ns extra_backoff(int failed_attempts);

/* medium.c */
extern size_t queue_limit;
void set_near(int node, int other, bool near);
void set_leaky(int node);
void enqueue(struct radio *radio, const uint8_t *bytes, size_t length, time_ns now);
void flush(struct radio *radio);
void contend(struct radio *radio, time_ns ready_at);
time_ns run_medium(time_ns now);

/* delivery.c */
void deliver(const struct link *link, const struct frame *frame, time_ns sent_at);
time_ns run_deliveries(time_ns now);

/* commands.c */
void serve_commands(FILE *input, FILE *output, time_ns now);

/* main.c */
void watch_radio(struct radio *radio);
