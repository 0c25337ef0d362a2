/* Probes: Ethernet frames that the daemon writes to braid0, and that the neighbour's packet path
 * answers by itself, so that a daemon that restarts or is busy is no dead link. Both ends stamp
 * them in the kernel, and the answer waits in the link's map entry for the daemon to read it.
 *
 * A lone probe tells whether the link lives, how long its queue is and how much it has delivered.
 * Of a train, only the last part is answered, with the times at which all parts arrived: answers
 * to the others would share the air with them and spoil the gaps.
 *
 * A last part that has room for it also fetches the log of batches, and starts the next. */
#pragma once

#include "batches.h"
#include "departure.h"

#define ETH_P_PROBE 0x88b5
#define PROBE_VERSION 1
#define PROBE_LABEL 1

/* "brd1" after an ICMP header, then the index of the radio that the packet is to test. */
#define ECHO_MARK 0x31647262

enum probe_kind { ASKS, SILENT, ANSWERS, OPENS };

#define LOG_OFFSET (ETH_HLEN + sizeof(struct probe))

static __always_inline int read_probe(struct __sk_buff *packet, struct probe *probe)
{
	return !bpf_skb_load_bytes(packet, ETH_HLEN, probe, sizeof *probe) &&
	       probe->version == PROBE_VERSION;
}

static __always_inline int send_probe(struct __sk_buff *packet, const struct settings *set)
{
	struct probe probe;
	if (!read_probe(packet, &probe))
		return TC_ACT_SHOT;
	__u32 radio = probe.radio;
	probe.radio = 0;
	probe.sent_at = bpf_ktime_get_ns();
	if (bpf_skb_store_bytes(packet, ETH_HLEN, &probe, sizeof probe, 0) ||
	    (probe.tagged && bpf_skb_vlan_push(packet, bpf_htons(ETH_P_8021AD), PROBE_LABEL)))
		return TC_ACT_SHOT;
	/* Past our shaper, but into the radio's queue for ordinary data, which it is to measure. */
	set_class(packet, CONTROL, 0, set->features);
	return bpf_redirect(radio, 0);
}

static __always_inline void note_train(struct link *link, struct probe *probe, __u64 now)
{
	if (link->incoming_serial != probe->serial) {
		link->incoming_serial = probe->serial;
		__builtin_memset(link->incoming, 0, sizeof link->incoming);
	}
	for (int i = 0; i < TRAIN_LENGTH; i++) {
		if (probe->place == i + 1)
			link->incoming[i] = now | 1;
		probe->arrivals[i] = link->incoming[i];
	}
}

static __always_inline int take_probe(struct __sk_buff *packet, const struct settings *set,
				      struct link *link)
{
	struct probe probe;
	__u64 now = bpf_ktime_get_ns();
	/* Others may experiment with this EtherType too. */
	if (!read_probe(packet, &probe))
		return TC_ACT_UNSPEC;
	link->probes_heard++;
	if (probe.kind == OPENS)
		open_log(link);
	note_arrival(link, packet->len);
	if (probe.kind == ANSWERS && probe.place) {
		if (bpf_skb_load_bytes(packet, LOG_OFFSET, &link->far_log, sizeof link->far_log))
			link->far_log.count = 0;
		link->train = probe;
	} else if (probe.kind == ANSWERS) {
		link->answer = probe;
		link->answered_at = now;
		link->overtaken_us = overtaken_us(link, &probe);
		link->answers++;
	} else if (probe.place) {
		note_train(link, &probe, now);
	}
	if (probe.kind != ASKS || packet->vlan_present)
		return TC_ACT_SHOT;

	if (packet->len >= LOG_OFFSET + sizeof link->log) {
		bpf_skb_store_bytes(packet, LOG_OFFSET, &link->log, sizeof link->log, 0);
		open_log(link);
	}
	struct mac ends[2];
	probe.kind = ANSWERS;
	probe.arrived_at = now;
	probe.delivered_packets = link->received_packets;
	probe.delivered_bytes = link->received_bytes;
	probe.segment = link->received_segment;
	if (bpf_skb_load_bytes(packet, 0, &ends[1], ETH_ALEN) ||
	    bpf_skb_load_bytes(packet, ETH_ALEN, &ends[0], ETH_ALEN) ||
	    bpf_skb_store_bytes(packet, 0, ends, sizeof ends, 0) ||
	    bpf_skb_store_bytes(packet, ETH_HLEN, &probe, sizeof probe, 0))
		return TC_ACT_SHOT;
	set_class(packet, CONTROL, NETWORK_CONTROL, set->features);
	return bpf_redirect(packet->ifindex, 0);
}

/* The member over which the daemon wants this ICMP probe of an olsrd neighbour sent, if it is one. */
static __always_inline const struct member *echo_member(struct __sk_buff *packet,
							const struct ip_facts *facts,
							const struct mac *name)
{
	struct {
		__u32 icmp[2], mark, radio;
	} echo;
	if (!is_icmp(facts) || !read_transport(packet, facts, facts->protocol, &echo, sizeof echo) || echo.mark != ECHO_MARK)
		return NULL;
	const struct bundle *bundle = bpf_map_lookup_elem(&bundles, name);
	for (__u32 i = 0; bundle && i < MAX_BUNDLE_LINKS && i < bundle->count; i++)
		if (bundle->members[i].link.radio == echo.radio)
			return &bundle->members[i];
	return NULL;
}
