/* The emulated air: carries Ethernet frames between TAP devices as 802.11 would, in real time.
 * It knows nothing of braid. Times are nanoseconds on the monotonic clock.
 *
 * A frame's way: tap.c reads it, classify.c gives it an access category and a flow, and it waits
 * in flows.c. scheduler.c gives its station a turn, and a medium (turns.c or contention.c) gives
 * the radio the air. aggregates.c sends it until it arrives, and delivery.c hands it over. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define MAX_NODES 512
#define MAX_RADIOS 2304
#define MAX_FRAME_BYTES 2400
#define ETHERNET_HEADER_BYTES 14
#define MAC_BYTES 6
#define NEVER INT64_MAX
#define MICROSECOND 1000
#define MILLISECOND 1000000
#define SLOT (9 * MICROSECOND)

/* A block acknowledgement covers this many frames, from the oldest that has not arrived. */
#define BLOCK_ACK_WINDOW 64
/* A 1,500-byte packet with one tag, as part of an aggregate. */
#define FULL_SUBFRAME_BYTES 1548
/* The aggregates that the hardware holds for each access category. */
#define HARDWARE_TURNS 2
#define FOREIGN_BURST MILLISECOND

typedef int64_t time_ns;

enum standard { STANDARD_A, STANDARD_N, STANDARD_AC, STANDARD_AX, STANDARDS };
enum category { VOICE, VIDEO, BEST_EFFORT, BACKGROUND, CATEGORIES };
enum fate { WAITING, ON_AIR, ARRIVED, GIVEN_UP };

struct frame {
	struct frame *next;
	time_ns queued_at;
	uint64_t serial; /* rises in the order of arrival */
	enum fate fate;
	int attempts;
	size_t length;
	uint8_t bytes[];
};

struct frame_list {
	struct frame *first, *last;
};

struct codel {
	time_ns late_after; /* 0 while the wait is below the target */
	time_ns next_drop;
	unsigned drops, earlier_drops;
	bool is_dropping;
};

struct flow {
	struct flow *next;
	struct stream *owner; /* NULL while it is in no stream's lists */
	struct frame_list frames;
	size_t bytes;
	int deficit_bytes;
	struct codel codel;
};

struct flow_list {
	struct flow *first, *last;
};

/* All that a radio has for one station in one access category. */
struct stream {
	struct link *link;
	enum category category;

	/* What has not gone to the hardware yet. */
	struct flow_list sparse, bulk;
	struct flow shared; /* for a flow whose place another stream has, or for all in a FIFO */
	size_t queued;

	/* What has, in order, from the oldest frame that the receiver lacks. */
	struct frame_list window;
	size_t waiting_frames, waiting_bytes;

	struct stream *next; /* in its sender's round */
	bool is_in_round;
	time_ns deficit;
};

/* One direction between two radios. */
struct link {
	struct radio *from;
	struct radio *to; /* NULL for broadcasts */
	double top_rate_mbit;
	double rate_swing;
	double loss; /* of each attempt, and of each frame in an aggregate */
	time_ns delay;
	time_ns jitter;
	size_t largest_frame; /* anything larger is acknowledged, and then vanishes */

	double rate_mbit;
	time_ns rate_expires_at;
	bool is_slow;
	uint64_t garbled; /* a bit for each frame now on the air that a collision has hit */
	uint32_t sent, retries;
	double delivery; /* the share of recent attempts that arrived */
	struct stream streams[CATEGORIES];
};

/* One transmission: a frame, an A-MPDU, or with no frames a request for a block acknowledgement. */
struct attempt {
	struct link *link;
	size_t count;
	struct frame *frames[BLOCK_ACK_WINDOW];
	time_ns frame_ends[BLOCK_ACK_WINDOW]; /* from the start */
	time_ns data_time;
	time_ns answer_time; /* SIFS and the acknowledgement */
};

enum phase { IDLE, DEFERRING, SENDING, AWAITING_ANSWER };

/* What contends for the air: one access category of one radio. */
struct sender {
	struct radio *radio;
	enum category category;
	struct stream *round_first, *round_last;
	struct stream *turns[HARDWARE_TURNS];
	size_t turn_count;
	struct attempt attempt;
	int failures; /* attempts in a row that had no answer */
	bool must_ask; /* the last aggregate had none, so it does not know what arrived */

	/* These belong to the medium. */
	enum phase phase;
	int target_node;
	time_ns ready_at, started_at, ends_at;
	time_ns idle_since; /* NEVER while it senses the air busy */
	int backoff_slots;
	bool is_answered;
};

struct tuning {
	int channel;
	int centre_mhz;
	int width_mhz; /* 0 disturbs no other channel */
};

struct radio {
	int tap; /* -1 for a foreign network */
	unsigned number;
	int node;
	struct tuning tuning;
	unsigned cell; /* only radios in the same one understand each other */
	uint8_t mac[MAC_BYTES];
	double foreign_share;
	enum standard standard;

	struct link **links;
	size_t link_count;
	struct link broadcasts;

	struct flow *flows; /* NULL if it has one FIFO */
	size_t queued, queue_limit;
	struct sender senders[CATEGORIES];
};

/* Decides who is on the air. */
struct medium {
	void (*contend)(struct sender *sender, time_ns ready_at);
	/* Plays out everything up to `now`, and tells when there is more to do. */
	time_ns (*run)(time_ns now);
};

struct sender_list {
	struct sender *senders[MAX_RADIOS * CATEGORIES];
	size_t count;
};

static inline void append_frame(struct frame_list *list, struct frame *frame)
{
	frame->next = NULL;
	*(list->first ? &list->last->next : &list->first) = frame;
	list->last = frame;
}

static inline bool is_foreign(const struct sender *sender)
{
	return sender->radio->tap < 0;
}

/* airtime.c */
size_t bytes_on_air(const struct stream *stream, size_t frame_bytes);
size_t aggregate_limit_bytes(const struct stream *stream);
time_ns preamble_time(const struct link *link);
time_ns data_time(const struct link *link, size_t bytes);
time_ns request_time(const struct link *link);
time_ns answer_time(const struct stream *stream);
time_ns arbitration_time(const struct sender *sender);
int contention_window(const struct sender *sender, int failures);
time_ns mean_backoff(const struct sender *sender, int failures);

/* classify.c */
enum category category_of(const struct frame *frame);
uint32_t flow_hash(const struct frame *frame);
bool mark_congestion(struct frame *frame);
uint32_t mix_bits(uint32_t bits);

/* codel.c */
bool codel_objects(struct codel *codel, time_ns waited, size_t bytes_left, bool is_slow, time_ns now);

/* flows.c */
bool give_flow_queues(struct radio *radio);
void push_frame(struct stream *stream, struct frame *frame);
struct frame *pull_frame(struct stream *stream, time_ns now);
void drop_from_longest_flow(struct radio *radio);
void drop_queued(struct stream *stream);

/* scheduler.c */
void enqueue(struct radio *radio, const uint8_t *bytes, size_t length, time_ns now);
void end_turn(struct sender *sender, bool is_repeated, time_ns now);
void flush(struct radio *radio, time_ns now);
int target_of(const struct sender *sender);

/* aggregates.c */
void fill_window(struct stream *stream, size_t turns, time_ns now);
void begin_attempt(struct sender *sender, time_ns now);
bool finish_attempt(struct sender *sender, time_ns now);
void abandon_window(struct stream *stream, bool spares_first, time_ns now);

/* rates.c */
void seed_rates(uint32_t seed, time_ns now);
void update_rate(struct link *link, time_ns now);

/* reach.c */
void set_near(int node, int other, bool near);
void set_leaky(int node);
bool is_near(int node, int other);
bool channels_overlap(const struct radio *radio, const struct radio *other);
bool leak_between(const struct sender *sender, const struct sender *other);
bool is_in_cell(const struct link *link);

/* turns.c and contention.c */
extern const struct medium taking_turns, contention;

/* delivery.c */
void deliver(const struct link *link, const struct frame *frame, time_ns sent_at);
time_ns run_deliveries(time_ns now);

/* commands.c */
extern const struct medium *medium;
void serve_commands(FILE *input, FILE *output, time_ns now);

/* tap.c */
bool open_tap(struct radio *radio, const char *name, const char *namespace_path);
bool take_frames(struct radio *radio, time_ns now);
void hand_over(const struct radio *radio, const uint8_t *bytes, size_t length);

/* main.c */
void watch_radio(struct radio *radio);
