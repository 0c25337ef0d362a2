/* What a radio reads in a frame: its access category, its flow, and whether it takes ECN marks.
 * A TAP device passes on no skb priority, so this is what cfg80211 does for a packet without one. */
#include <netinet/in.h>

#include "air.h"

#define TYPE_IPV4 0x0800
#define TYPE_IPV6 0x86dd
#define TYPE_CUSTOMER_TAG 0x8100
#define TYPE_SERVICE_TAG 0x88a8
#define TAG_BYTES 4
#define IPV4_HEADER_BYTES 20
#define IPV6_HEADER_BYTES 40
#define FRAGMENT_BITS 0x3fff
#define ECN_BITS 3

/* What lies behind the tags. */
struct payload {
	unsigned type;
	size_t start;
	unsigned tags;
	int ip_version; /* 0 unless a whole IP header is there */
};

static unsigned read16(const uint8_t *bytes)
{
	return bytes[0] << 8 | bytes[1];
}

static struct payload payload_of(const struct frame *frame)
{
	struct payload payload = { .start = ETHERNET_HEADER_BYTES };
	for (;; payload.start += TAG_BYTES, payload.tags++) {
		payload.type = read16(frame->bytes + payload.start - 2);
		bool is_tag = payload.type == TYPE_CUSTOMER_TAG || payload.type == TYPE_SERVICE_TAG;
		if (!is_tag || payload.start + TAG_BYTES > frame->length)
			break;
	}
	size_t length = frame->length - payload.start;
	if (payload.type == TYPE_IPV4 && length >= IPV4_HEADER_BYTES)
		payload.ip_version = 4;
	if (payload.type == TYPE_IPV6 && length >= IPV6_HEADER_BYTES)
		payload.ip_version = 6;
	return payload;
}

static unsigned traffic_class(const uint8_t *header, int ip_version)
{
	return ip_version == 4 ? header[1] : read16(header) >> 4 & 0xff;
}

/* RFC 8325 section 4, where it differs from the top three bits by more than the priority's name. */
static unsigned priority_of_dscp(unsigned dscp)
{
	enum { AF11 = 10, AF12 = 12, AF13 = 14, CS2 = 16, AF21 = 18, AF22 = 20, AF23 = 22 };
	enum { CS3 = 24, AF31 = 26, AF32 = 28, AF33 = 30, VOICE_ADMIT = 44, EF = 46 };
	switch (dscp) {
	case AF11: case AF12: case AF13: case CS2: case AF21: case AF22: case AF23:
		return 0;
	case CS3: case AF31: case AF32: case AF33:
		return 4;
	case VOICE_ADMIT: case EF:
		return 6;
	default:
		return dscp >> 3;
	}
}

/* As in the kernel, a tag with priority 0 leaves the choice to an IP header right behind it. */
enum category category_of(const struct frame *frame)
{
	static const enum category by_priority[8] = {
		BEST_EFFORT, BACKGROUND, BACKGROUND, BEST_EFFORT, VIDEO, VIDEO, VOICE, VOICE,
	};
	struct payload payload = payload_of(frame);
	unsigned priority = payload.tags ? frame->bytes[ETHERNET_HEADER_BYTES] >> 5 : 0;
	if (!priority && payload.ip_version && payload.tags <= 1)
		priority = priority_of_dscp(traffic_class(frame->bytes + payload.start, payload.ip_version) >> 2);
	return by_priority[priority];
}

/* MurmurHash3's finaliser. */
uint32_t mix_bits(uint32_t bits)
{
	bits = (bits ^ bits >> 16) * 0x85ebca6b;
	bits = (bits ^ bits >> 13) * 0xc2b2ae35;
	return bits ^ bits >> 16;
}

static uint32_t hash_pairs(uint32_t hash, const uint8_t *bytes, size_t length)
{
	for (size_t place = 0; place < length; place += 2)
		hash = mix_bits(hash + read16(bytes + place));
	return hash;
}

/* By addresses, protocol and ports. Each EtherType other than IP is one flow. */
uint32_t flow_hash(const struct frame *frame)
{
	struct payload payload = payload_of(frame);
	if (!payload.ip_version)
		return mix_bits(payload.type);
	const uint8_t *header = frame->bytes + payload.start;
	bool is_ipv4 = payload.ip_version == 4;
	unsigned protocol = header[is_ipv4 ? 9 : 6];
	uint32_t hash = is_ipv4 ? hash_pairs(protocol, header + 12, 8) : hash_pairs(protocol, header + 8, 32);

	size_t ports = payload.start + (is_ipv4 ? 4 * (header[0] & 15) : IPV6_HEADER_BYTES);
	bool is_fragment = is_ipv4 && read16(header + 6) & FRAGMENT_BITS;
	bool has_ports = (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP) && !is_fragment;
	return has_ports && ports + 4 <= frame->length ? hash_pairs(hash, frame->bytes + ports, 4) : hash;
}

/* Sets Congestion Experienced (RFC 3168). Returns false if the packet's sender does not know ECN. */
bool mark_congestion(struct frame *frame)
{
	struct payload payload = payload_of(frame);
	uint8_t *header = frame->bytes + payload.start;
	unsigned ecn = payload.ip_version ? traffic_class(header, payload.ip_version) & ECN_BITS : 0;
	if (!ecn)
		return false;
	if (payload.ip_version == 6) {
		header[1] |= ECN_BITS << 4;
		return true;
	}
	header[1] |= ECN_BITS;
	/* RFC 1624: the checksum falls by as much as the header rose. */
	unsigned sum = (read16(header + 10) ^ 0xffff) + (ECN_BITS - ecn);
	unsigned checksum = ~(sum + (sum >> 16));
	header[10] = checksum >> 8;
	header[11] = checksum;
	return true;
}
