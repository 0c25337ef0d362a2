/* What the programs tell each other about a packet. */
#pragma once

enum class { BEST_EFFORT, GATEWAY_TRAFFIC, EF, AF4, AF3, AF2, AF1, CONTROL };

/* tc_index stays with a packet through the IP stack, and means nothing to firewalls. On the way
 * in it names the radio; on the way out, the class, and then a switchable radio's queue. */
#define FROM_MESH 0x8000
#define CLASSIFIED 0x4b00
#define SWITCHED 0x4c00
