/** What the file may say, where the parts that obey it need to know too. */
import type { Family } from "../net/address.ts";

export const LAST_STATIC_LABEL = 255;

/** Two pinned paths of IPv6 addresses fit a message; IPv4's end with a packet's usual TTL. */
export const MAX_PATH_HOPS: Record<Family, number> = { 4: 63, 6: 30 };

export const SCHEDULERS = ["weighted", "round_robin", "fallback", "flow_hash"] as const;

export interface Scheduling {
  scheduler: (typeof SCHEDULERS)[number];
  fallbackRadios: number;
  fallbackThreshold: number;
}
