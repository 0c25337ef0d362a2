/**
 * A packet that is labelled for another gateway passes this node's routing table like any other. If the
 * node has an uplink, its own default route would take the packet there. So the packet path marks
 * it, and a rule just ahead of the main table leads it back into the mesh, where its label decides.
 */
import type { Config } from "../config/schema.ts";
import type { KernelRoute, KernelRule, Uplink } from "../host/kernel.ts";
import { type Address, type Family, familyOf } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";

/** As in native/bpf/marks.h. */
const TRANSIT_MARK = 0x20000000;
export const TRANSIT_TABLE = 6980;
const BEFORE_MAIN = 32_765;

export type Exit = Pick<KernelRoute, "interfaceIndex" | "mtu"> & { gateway: Address };

/** The families in which the system has a default route of its own, or is meant to. */
export function uplinkFamilies({ announce }: Config, uplinks: readonly Uplink[]): Set<Family> {
  const announced = announce.map(({ prefix }) => prefix).filter(isInternet);
  return new Set([...announced.map(familyOf), ...uplinks.map(({ family }) => family)]);
}

export function transitRoute(exit: Exit, metric: number): KernelRoute {
  const destination = familyOf(exit.gateway) === 4 ? "0.0.0.0/0" : "::/0";
  return { ...exit, destination, table: TRANSIT_TABLE, metric, source: undefined };
}

export function transitRule(family: KernelRule["family"]): KernelRule {
  return {
    family,
    priority: BEFORE_MAIN,
    table: TRANSIT_TABLE,
    fromInterface: undefined,
    mark: TRANSIT_MARK,
  };
}
