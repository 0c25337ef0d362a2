/* How long a striped flow queues on each link. A radio's flow queues let a probe go ahead of the
 * data, so the probe's own delay does not tell. Instead its answer names the TCP segment that had
 * last arrived, and the sender looks up when it sent that one. Drops do not disturb this, as they
 * would a comparison of counters. */
#pragma once

#include "maps.h"

/* Segments are named by blocks of their stream, since drivers split and merge them on the way. */
#define BLOCK_SHIFT 12
#define BLOCKS_IN_LARGEST_PACKET 17
#define SEND_TIMES 8192
#define LARGEST_ACK_BYTES 140

struct send_time {
	__u32 segment;
	__u32 at; /* in units of 1,024 ns */
};
MAP(send_times, BPF_MAP_TYPE_ARRAY, 0, SEND_TIMES, __u32, struct send_time);

/* 0 for anything but TCP data. */
static __always_inline __u32 segment_of(struct __sk_buff *packet, const struct glance *glance)
{
	if (glance->protocol != IPPROTO_TCP || packet->len <= LARGEST_ACK_BYTES)
		return 0;
	return mix(glance->source_port, glance->destination_port << 16) +
	       (bpf_ntohl(glance->sequence) >> BLOCK_SHIFT);
}

static __always_inline void note_send_time(__u32 segment, __u64 now)
{
	__u32 slot = segment % SEND_TIMES;
	struct send_time *time = bpf_map_lookup_elem(&send_times, &slot);
	if (time && time->segment != segment)
		*time = (struct send_time){ .segment = segment, .at = now >> 10 };
}

static __always_inline __u32 overtaken_us(const struct link *link, const struct probe *answer)
{
	if (!answer->segment || answer->segment - link->sent_segment < BLOCKS_IN_LARGEST_PACKET)
		return 0;
	for (__u32 back = 0; back < BLOCKS_IN_LARGEST_PACKET; back++) {
		__u32 segment = answer->segment - back, slot = segment % SEND_TIMES;
		const struct send_time *time = bpf_map_lookup_elem(&send_times, &slot);
		if (time && time->segment == segment) {
			__s32 waited = (__u32)(answer->sent_at >> 10) - time->at;
			return waited > 0 ? waited : 0;
		}
	}
	return 0;
}
