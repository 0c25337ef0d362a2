/* What the daemon tells the packet path, and what it reads back. daemon/linux/bpf-maps.ts
 * mirrors these layouts. A restarted daemon adopts a map of the same name, and fills values that have
 * grown with zeros. So add fields at the end, and give a map a new name when its meaning changes.
 *
 * Counters are not atomic, which 32-bit ARM's JIT could not do. Two CPUs may lose a count. */
#pragma once

#include "headers.h"

#define MAX_BUNDLE_LINKS 8
#define MAX_BUNDLES 2048
#define MAX_LINKS 4096
#define MAX_LABELS 4608
#define MAX_PREFIXES 65536
#define MAX_FLOWS 8192
#define TRAIN_LENGTH 6
#define LOGGED_BATCHES 32

enum feature {
	THIN_ACKS = 1,
	AVOID_INCOMING_RADIO = 2,
	TRACK_FLOWS = 4,
	STRICT_GATEWAY_CLASS = 8,
	STATIC_PATHS = 16,
	MARK_PRIORITY = 32,
	BYPASS_FIREWALL = 64,
	/* These follow the state of the node, and not its configuration. */
	DELIVER_ON_RADIO = 1 << 16,
	FIND_CLASSES = 1 << 17,
	INSPECT_RELAYED = 1 << 18,
	TRACK_RELAYED = 1 << 19,
	MARK_TRANSIT = 1 << 20,
};

/* Any data makes it BUSY, and the daemon makes it one of the others. */
enum activity { IDLE, BUSY, ASLEEP };

struct settings {
	__u32 device; /* the indexes of braid0 and its other end */
	__u32 peer;
	__u32 features;
	__u32 activity;
};
MAP(settings, BPF_MAP_TYPE_ARRAY, 0, 1, __u32, struct settings);

/* A bit for each 802.1ad VLAN that the operator has on a radio. Those tags are no labels. */
struct vlans {
	__u8 bits[4096 / 8];
};
MAP(vlans, BPF_MAP_TYPE_ARRAY, 0, 1, __u32, struct vlans);

/* Wakes a daemon that is ASLEEP. Its records say nothing. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 16384);
} bell SEC(".maps");

/* One of our radios and one radio of a neighbour. */
struct link_key {
	__u32 radio;
	__u8 remote[ETH_ALEN];
	__u16 zero;
};

/* The payload of a probe frame; probes.h tells its story. */
struct probe {
	__u8 version;
	__u8 kind;
	__u8 place; /* in a train, counted from 1; 0 for a lone probe */
	__u8 tagged;
	__u32 radio; /* only between the daemon and from_stack */
	__u32 serial;
	__u32 delivered_packets; /* the receiver's counters when the probe reached it */
	__u32 delivered_bytes;
	__u32 segment; /* the receiver's `received_segment`, which sojourn.h explains */
	__u64 sent_at;
	__u64 arrived_at;
	__u32 arrivals[TRAIN_LENGTH]; /* 0 where a part of the train is missing */
};

/* batches.h explains these. */
struct batch {
	__u32 ended_at;
	__u32 bytes;
};

struct batch_log {
	__u32 count;
	__u32 zero;
	struct batch batches[LOGGED_BATCHES];
};

struct link {
	__u32 mtu;
	__u32 speaks_braid; /* so an 802.1ad tag from it is a label */
	__u64 sent_packets;
	__u64 sent_bytes;
	__u64 received_packets;
	__u64 received_bytes;
	__u32 probes_heard;
	__u32 answers;
	__u64 answered_at;
	struct probe answer; /* the latest to a lone probe of ours */
	struct probe train; /* the latest to a train of ours */
	__u32 incoming_serial; /* of the neighbour's train that is arriving */
	__u32 incoming[TRAIN_LENGTH];
	__u32 zero;
	/* For IPv4 and for IPv6: the bundle that takes what is routed to this link, or all zero. */
	struct mac bundles[2];
	__u8 is_sole[2]; /* the bundle has no other link */
	__u32 sent_segment;
	__u32 received_segment;
	__u32 overtaken_us; /* how long the data had queued that the latest lone probe passed */
	__u32 is_logging;
	__u32 batch_began_at;
	struct batch_log log; /* of what the neighbour sends us */
	struct batch_log far_log; /* the neighbour's, from the answer in `train` */
};

/* Every link to a neighbour, in a bundle or not. Frames from anyone else are left alone. */
MAP(links, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, MAX_LINKS, struct link_key, struct link);

enum spreading { BY_PACKET, BY_AIRTIME, BY_FLOW };

struct member {
	struct link_key link;
	__u8 local[ETH_ALEN];
	__u16 stride; /* inverse to its share */
};

struct bundle {
	__u8 active; /* the members that carry traffic come first */
	__u8 count;
	__u8 spreading;
	__u8 zone; /* the firewall treats the radios of bundles in one zone alike */
	__u16 mtu;
	__u16 overhead; /* what a frame costs beyond its bytes, in bytes */
	struct member members[MAX_BUNDLE_LINKS];
	__u16 flow_strides[MAX_BUNDLE_LINKS]; /* inverse to each member's rate */
	__u32 burst; /* the bytes of one flow that go over one link in a row */
	__u32 trickle; /* the rate from which striping pays, as a cost in each tick */
};

/* A bundle's name has the form of a MAC address, so that a frame can carry it through braid0. */
MAP(bundles, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, MAX_BUNDLES, struct mac, struct bundle);

/* How far each member is ahead of its share. Apart from the bundle, to outlast new weights. */
struct leads {
	__u32 of[MAX_BUNDLE_LINKS];
	/* What each has been given in this epoch, and in the one before. */
	__u32 loads[MAX_BUNDLE_LINKS], last_loads[MAX_BUNDLE_LINKS];
	__u32 epoch;
};
MAP(leads, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, MAX_BUNDLES, struct mac, struct leads);

/* Köbel's M-LFIB: what becomes of a packet that bears one of our labels. */
struct label {
	struct mac bundle; /* all zero where the path ends */
	__u16 out; /* 0 to go on without a label */
	__u64 packets;
	__u8 is_gateway;
	__u8 twin_share; /* where a packet enters: so many flows in 256 take the label `twin` */
	__u16 twin;
	__u32 notes[7]; /* the daemon's, for its next life */
};
MAP(labels, BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, MAX_LABELS, __u32, struct label);

enum prefix_space { IPV6_SPACE = 1, STATIC_SPACE = 2 };

struct prefix_key {
	__u32 bits; /* of `space` and `address` together */
	__u32 space;
	struct address address;
};

enum side { MESH, GATEWAY, INTERNET };

struct prefix {
	__u16 label; /* ours, for the node behind which the prefix lies */
	__u8 side;
	__u8 is_ours; /* this node announces it */
	__u16 pinned; /* in place of `label`, for a packet that enters the mesh here */
};

/* Köbel's M-FIB: the routes again, with what the kernel's table cannot say of them. */
MAP(prefixes, BPF_MAP_TYPE_LPM_TRIE, BPF_F_NO_PREALLOC, MAX_PREFIXES, struct prefix_key, struct prefix);

struct flow_key {
	struct address source, destination;
	__be16 ports[2];
	__u8 protocol;
	__u8 is_ipv6;
	__u16 zero;
};

struct flow {
	__u64 packets;
	__u64 bytes;
	__u64 last_at;
	__u32 class;
	__u32 gateway_label;
};

/* Köbel's class flow table. When it is full, the stalest flow makes room. */
MAP(flows, BPF_MAP_TYPE_LRU_HASH, 0, MAX_FLOWS, struct flow_key, struct flow);

static __always_inline struct settings *current_settings(void)
{
	__u32 only = 0;
	return bpf_map_lookup_elem(&settings, &only);
}

static __always_inline int is_named(const struct mac *name)
{
	return name->bytes[0] != 0;
}

static __always_inline void note_data(struct settings *set)
{
	__u32 before = set->activity;
	if (before == BUSY)
		return;
	set->activity = BUSY;
	if (before == ASLEEP)
		bpf_ringbuf_output(&bell, &before, sizeof before, 0);
}
