/* A fixed and a switchable radio behind one interface, after the Net-X layer that D'Elia (2010) uses.
 *
 * from_fixed sits on the fixed radio's way out. It turns a frame for a neighbour on another channel,
 * and a copy of each broadcast, over to the switchable radio.
 * to_channel picks the queue there: each channel has one for data, and one for the rest.
 * to_fixed makes what a neighbour's switchable radio sent look as if its fixed one had.
 * to_switchable drops what the switchable radio overhears.
 *
 * daemon/linux/switchboard.ts mirrors the maps, and works the queues' gates. */
#include <linux/pkt_cls.h>

#include "headers.h"
#include "marks.h"

#define MAX_CHANNELS 8
#define MAX_PEERS 2048
#define FIRST_QUEUE 0x10
#define UNQUEUED 0

struct board {
	__u32 switchable;
	struct mac switchable_mac;
	__u8 count; /* of channels, which go by their place in a list */
	__u8 fixed;
};
MAP(board, BPF_MAP_TYPE_ARRAY, 0, 1, __u32, struct board);

/* Packets queued so far, for each channel. */
struct arrivals {
	__u32 of[MAX_CHANNELS];
};
MAP(arrivals, BPF_MAP_TYPE_ARRAY, 0, 1, __u32, struct arrivals);

/* Net-X's unicast table: from a fixed radio to its channel. */
MAP(peer_channels, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, MAX_PEERS, struct mac, __u8);

/* From a neighbour's switchable radio to its fixed one. */
MAP(peer_radios, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, MAX_PEERS, struct mac, struct mac);

static __always_inline __u32 queue_of(__u32 channel, __u32 mark)
{
	int is_data = (mark ^ CLASSIFIED) < CONTROL;
	return SWITCHED | (2 * channel + is_data);
}

SEC("tc")
int from_fixed(struct __sk_buff *packet)
{
	__u32 only = 0, mark = packet->tc_index;
	const struct board *pair = bpf_map_lookup_elem(&board, &only);
	struct {
		struct mac to, from;
	} ends;
	if (!pair || !pair->switchable || bpf_skb_load_bytes(packet, 0, &ends, sizeof ends))
		return TC_ACT_UNSPEC;

	int is_broadcast = ends.to.bytes[0] & 1;
	const __u8 *channel = bpf_map_lookup_elem(&peer_channels, &ends.to);
	if (!is_broadcast && (!channel || *channel == pair->fixed))
		return TC_ACT_UNSPEC;
	/* A radio can send only under its own address. */
	if (bpf_skb_store_bytes(packet, ETH_ALEN, &pair->switchable_mac, ETH_ALEN, 0))
		return TC_ACT_SHOT;
	if (!is_broadcast && channel) {
		packet->tc_index = queue_of(*channel, mark);
		return bpf_redirect(pair->switchable, 0);
	}

	for (__u32 i = 0; i < MAX_CHANNELS && i < pair->count; i++) {
		packet->tc_index = queue_of(i, mark);
		if (i != pair->fixed)
			bpf_clone_redirect(packet, pair->switchable, 0);
	}
	packet->tc_index = mark;
	return bpf_skb_store_bytes(packet, ETH_ALEN, &ends.from, ETH_ALEN, 0) ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}

SEC("tc")
int to_channel(struct __sk_buff *packet)
{
	__u32 only = 0, queue = packet->tc_index ^ SWITCHED;
	struct arrivals *count = bpf_map_lookup_elem(&arrivals, &only);
	if (!count || queue >= 2 * MAX_CHANNELS) {
		packet->tc_classid = UNQUEUED;
		return TC_ACT_OK;
	}
	count->of[queue / 2 % MAX_CHANNELS]++;
	packet->tc_classid = FIRST_QUEUE + queue;
	return TC_ACT_OK;
}

SEC("tc")
int to_fixed(struct __sk_buff *packet)
{
	struct mac from;
	if (bpf_skb_load_bytes(packet, ETH_ALEN, &from, sizeof from))
		return TC_ACT_UNSPEC;
	const struct mac *fixed = bpf_map_lookup_elem(&peer_radios, &from);
	if (fixed)
		bpf_skb_store_bytes(packet, ETH_ALEN, fixed, ETH_ALEN, 0);
	return TC_ACT_UNSPEC;
}

SEC("tc")
int to_switchable(struct __sk_buff *packet __attribute__((unused)))
{
	return TC_ACT_SHOT;
}

char licence[] SEC("license") = "Dual MIT/GPL";
