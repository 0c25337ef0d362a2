/* Köbel's (2015) traffic analyser: seven classes, and the table of flows. */
#pragma once

#include "maps.h"
#include "marks.h"

/* mac80211 takes this plus 0 to 7 for an 802.11 user priority. */
#define USER_PRIORITY 256
#define NETWORK_CONTROL 7

#define FLOW_TIMEOUT_NS (600 * 1000000000ull)
#define ICMP_ECHO_REPLY 0
#define ICMP_ECHO 8
#define ICMPV6_ECHO 128
#define ICMPV6_ECHO_REPLY 129

static __always_inline __u32 class_of(__u8 dscp, int is_gateway_traffic, __u32 features)
{
	int is_expedited = dscp == 46 || dscp == 44;
	if (is_gateway_traffic && (!is_expedited || features & STRICT_GATEWAY_CLASS))
		return GATEWAY_TRAFFIC;
	if (is_expedited)
		return EF;
	/* AFxy is 8x + 2y, for x from 1 to 4 and y from 1 to 3. */
	__u8 x = dscp >> 3, y = dscp & 7;
	return x >= 1 && x <= 4 && y && !(y & 1) ? AF1 + 1 - x : BEST_EFFORT;
}

/* RFC 8325: the three high bits, but for the code points that those would serve badly. */
static __always_inline __u32 user_priority_of(__u8 dscp)
{
	if (dscp < 10 || dscp > 48 || dscp & 1)
		return dscp >> 3;
	if (dscp <= 16)
		return 0;
	if (dscp <= 22)
		return 3;
	if (dscp <= 38)
		return 4;
	return dscp == 48 ? 7 : dscp >= 44 ? 6 : 5;
}

static __always_inline void set_class(struct __sk_buff *packet, __u32 class, __u32 user_priority,
				      __u32 features)
{
	packet->tc_index = CLASSIFIED | class;
	if (features & MARK_PRIORITY)
		packet->priority = USER_PRIORITY + user_priority;
}

static __always_inline int is_icmp(const struct ip_facts *facts)
{
	return facts->protocol == (facts->is_ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP);
}

/* Both ports; or an echo's identifier, as NAT has it; or 0. */
static __always_inline __u32 ports_of(struct __sk_buff *packet, const struct ip_facts *facts)
{
	union {
		__u32 ports;
		struct {
			__u8 type, code;
			__u16 checksum, identifier;
		} icmp;
	} header = { 0 };
	if (!read_transport(packet, facts, facts->protocol, &header, sizeof header.icmp))
		return 0;
	if (facts->protocol == IPPROTO_TCP || facts->protocol == IPPROTO_UDP)
		return header.ports;
	__u8 type = header.icmp.type;
	int is_echo = facts->is_ipv6 ? type == ICMPV6_ECHO || type == ICMPV6_ECHO_REPLY :
				       type == ICMP_ECHO || type == ICMP_ECHO_REPLY;
	return is_icmp(facts) && is_echo ? header.icmp.identifier : 0;
}

static __always_inline struct flow *count_flow(struct __sk_buff *packet,
					       const struct ip_facts *facts, __u32 class)
{
	struct flow_key key = { .source = facts->source,
				.destination = facts->destination,
				.protocol = facts->protocol,
				.is_ipv6 = facts->is_ipv6 };
	__u32 ports = ports_of(packet, facts);
	__builtin_memcpy(key.ports, &ports, sizeof ports);

	__u64 now = bpf_ktime_get_ns();
	struct flow *flow = bpf_map_lookup_elem(&flows, &key);
	if (!flow || (__s64)(now - flow->last_at) > (__s64)FLOW_TIMEOUT_NS) {
		struct flow fresh = { 0 };
		bpf_map_update_elem(&flows, &key, &fresh, BPF_ANY);
		flow = bpf_map_lookup_elem(&flows, &key);
		if (!flow)
			return NULL;
	}
	flow->packets += segments_of(packet);
	flow->bytes += packet->len;
	flow->last_at = now;
	flow->class = class;
	return flow;
}
