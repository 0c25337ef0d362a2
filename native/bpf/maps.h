/* What the daemon tells the packet path, and what it reads back. daemon/linux/bpf-maps.ts
 * mirrors these layouts. A restarted daemon adopts a map of the same name and shape, so give a
 * map a new name when its meaning changes. */
#pragma once

#include "headers.h"

#define MAX_BUNDLE_LINKS 8
#define MAX_BUNDLES 2048
#define MAX_LINKS 4096

/* One of our radios and one radio of a neighbour. */
struct link_key {
	__u32 radio;
	__u8 remote[ETH_ALEN];
	__u16 zero;
};

struct member {
	struct link_key link;
	__u8 local[ETH_ALEN];
	__u16 zero;
};

struct bundle {
	__u32 turn;
	__u32 count;
	struct member members[MAX_BUNDLE_LINKS];
};

/* Keyed by the destination MAC address that the next hop's neighbour entry gives a packet. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_BUNDLES);
	__type(key, __u8[ETH_ALEN]);
	__type(value, struct bundle);
} bundles SEC(".maps");

struct traffic {
	__u64 sent_packets;
	__u64 sent_bytes;
	__u64 received_packets;
	__u64 received_bytes;
};

/* Every link to a neighbour, in a bundle or not. Frames from anyone else are left alone. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_LINKS);
	__type(key, struct link_key);
	__type(value, struct traffic);
} links SEC(".maps");

struct speaker_key {
	__u32 radio;
	struct address address;
};

/* The MAC address behind each source of OLSR broadcasts. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, MAX_LINKS);
	__type(key, struct speaker_key);
	__type(value, __u8[ETH_ALEN]);
} speakers SEC(".maps");

struct settings {
	__u32 peer; /* the index of braid0's other end */
	__u32 thin_acks;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct settings);
} settings SEC(".maps");
