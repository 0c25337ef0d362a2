/* What the programs tell each other about a packet. */
#pragma once

enum class { BEST_EFFORT, GATEWAY_TRAFFIC, EF, AF4, AF3, AF2, AF1, CONTROL };

/* tc_index stays with a packet through the IP stack, and means nothing to firewalls. Its low bits
 * hold what the comments name. */
#define FROM_MESH 0x8000 /* the label with which it came, or 0 */
#define CLASSIFIED 0x4b00 /* its class; it has its link, and is on its way out */
#define SWITCHED 0x4c00 /* a switchable radio's queue */
#define SPLIT 0x4d00 /* its user priority and its class; it is a segment that has yet to get its link */
#define STAGE_BITS 0xff00

/* The bit of the firewall mark by which daemon/forwarding/transit.ts routes a packet on through the
 * mesh, past this node's own uplink. */
#define TRANSIT_MARK 0x20000000
