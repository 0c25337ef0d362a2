/** The configuration, in the forms that the core's parts take. */

import type { PacketPathSettings } from "../host/packet-path.ts";
import { TRAFFIC_CLASSES } from "../host/shaper.ts";
import type { ProbingSettings } from "../measure/rate.ts";
import { type Address, type Family, familyOf } from "../net/address.ts";
import { comparePrefixes } from "../net/prefix.ts";
import type { OlsrSettings } from "../olsr/settings.ts";
import type { Network } from "../wire/hna.ts";
import type { Scheduling } from "./bounds.ts";
import { type Config, WEIGHTS } from "./schema.ts";

/** OLSR's time field ends a little above this. */
const LONGEST_VALIDITY_S = 3900;

export function olsrSettings({ olsr }: Config): OlsrSettings {
  const validityMs = (given: number | undefined, usual: number): number =>
    1000 * (given ?? Math.min(usual, LONGEST_VALIDITY_S));
  const hysteresis = {
    scaling: olsr.hysteresis_scaling,
    low: olsr.hysteresis_low,
    high: olsr.hysteresis_high,
  };
  return {
    dialect: olsr.dialect,
    willingness: olsr.willingness,
    helloIntervalMs: 1000 * olsr.hello_interval_s,
    helloValidityMs: validityMs(olsr.hello_validity_s, 10 * olsr.hello_interval_s),
    tcIntervalMs: 1000 * olsr.tc_interval_s,
    refreshIntervalMs: 1000 * olsr.refresh_interval_s,
    tcValidityMs: validityMs(
      olsr.tc_validity_s,
      5 * Math.max(olsr.tc_interval_s, olsr.refresh_interval_s),
    ),
    tcRedundancy: olsr.tc_redundancy,
    relayCoverage: olsr.mpr_coverage,
    hysteresis: olsr.hysteresis ? hysteresis : undefined,
  };
}

export function announcedNetworks(config: Config, family: Family): Network[] {
  return config.announce
    .filter(({ prefix }) => familyOf(prefix) === family)
    .map(({ prefix, uplink_kbit: upKbit, downlink_kbit: downKbit }) => ({
      prefix,
      bandwidth: upKbit && downKbit ? { upKbit, downKbit } : undefined,
    }))
    .sort((a, b) => comparePrefixes(a.prefix, b.prefix));
}

export function schedulingFor({ forwarding, neighbour }: Config, address: Address): Scheduling {
  const own = neighbour.find((entry) => entry.address === address);
  return {
    scheduler: own?.scheduler ?? forwarding.scheduler,
    fallbackRadios: own?.fallback_radios ?? forwarding.fallback_radios,
    fallbackThreshold: forwarding.fallback_threshold,
  };
}

export function probingSettings({ probing }: Config): ProbingSettings {
  const { rates, verify, icmp } = probing;
  return {
    rates,
    verify,
    icmp,
    fastFailure: probing.fast_failure,
    idleIntervalMs: 1000 * probing.idle_interval_s,
  };
}

export function packetPathSettings({
  forwarding,
  queues,
  labels,
}: Config): Omit<PacketPathSettings, "mtu" | "vlans"> {
  return {
    thinAcks: forwarding.thin_acks,
    avoidIncomingRadio: forwarding.avoid_incoming_channel,
    trackFlows: forwarding.flow_table,
    strictGatewayClass: queues.strict_gateway,
    staticPaths: labels.static.length > 0,
    markPriority: queues.enabled,
    bypassFirewall: labels.bypass_firewall,
  };
}

/** Weights of one's own would do nothing without the shaper. */
export function asksForClasses({ queues }: Config): boolean {
  const hasOwnWeights = TRAFFIC_CLASSES.some((name) => queues.weights[name] !== WEIGHTS[name]);
  return queues.always_shape ?? hasOwnWeights;
}
