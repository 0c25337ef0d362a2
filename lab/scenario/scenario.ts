/** A scenario with everything worked out. It is plain data, shared by the simulator and the lab. */

import type { Mac } from "../../daemon/host/packet-path.ts";
import { at } from "../../daemon/model/lists.ts";
import type { Standard } from "../../daemon/model/phy.ts";
import type { Address } from "../../daemon/net/address.ts";
import type { Action, ConditionChanges, LinkEntry } from "./schema.ts";

/** What a radio's driver reports. With "none", the daemon sees no Wi-Fi interface. */
export type Driver = "throughput" | "bitrate" | "none";

export interface Radio {
  /** Its place in the scenario's list of radios. */
  id: number;
  node: number;
  name: string;
  channel: number;
  widthMhz: number;
  standard: Standard;
  /** Without them it has one FIFO. */
  hasFlowQueues: boolean;
  queueFrames: number;
  mac: Mac;
  /** IPv4 first. */
  addresses: Address[];
}

export interface Position {
  x: number;
  y: number;
}

export interface ScenarioNode {
  index: number;
  name: string;
  /** The main address of the first family that it has. */
  address: Address;
  radios: Radio[];
  position: Position | undefined;
  daemon: boolean;
  /** Its radios disturb each other on any channels. */
  isLeaky: boolean;
  /** It announces a default route, and so is given a way to an Internet of its own. */
  hasUplink: boolean;
  /** Its braid.toml, parsed. */
  config: Record<string, unknown>;
}

export interface Conditions {
  rateMbit: number;
  /** The share of `rateMbit` by which the rate may wander below it. */
  rateSwing: number;
  /** Of each attempt; 1 is a cut. */
  loss: number;
  delayMs: number;
  jitterMs: number;
  largestFrame: number;
}

/** One direction between two radios. */
export interface RadioLink extends Conditions {
  from: number;
  to: number;
}

export interface Scenario {
  /** Plugins' paths start from this file's folder. */
  path: string;
  seed: number;
  durationS: number | undefined;
  mtu: number;
  /** Daemons run the radios, and any two in range have a link while they share a channel. */
  isTunable: boolean;
  strategy: string | undefined;
  driver: Driver;
  hasCollisions: boolean;
  rangeM: number;
  /** How long a switchable radio is deaf and dumb in a hop. */
  switchMs: number;
  interference: { hops: number } | { metres: number };
  nodes: ScenarioNode[];
  radios: Radio[];
  links: RadioLink[];
  events: Action[];
}

/** Each gateway's uplink leads to a host of its own, and all of these have the same addresses. */
export const UPLINK = {
  name: "uplink",
  near: { 4: "192.0.2.2", 6: "2001:db8:ffff::2" },
  far: { 4: "192.0.2.1", 6: "2001:db8:ffff::1" },
} as const;

/** In a signed scenario each node finds this file beside its own. The key is no secret. */
export const KEY_FILE = { name: "mesh.key", text: `${"0123456789abcdef".repeat(4)}\n` };

export const CLEAR_AIR: Conditions = {
  rateMbit: 54,
  rateSwing: 0,
  loss: 0,
  delayMs: 0,
  jitterMs: 0,
  largestFrame: 65_535,
};

export function changed<Base extends Conditions>(base: Base, changes: ConditionChanges): Base {
  return {
    ...base,
    rateMbit: changes.rate_mbit ?? base.rateMbit,
    rateSwing: changes.rate_swing ?? base.rateSwing,
    loss: changes.loss ?? base.loss,
    delayMs: changes.delay_ms ?? base.delayMs,
    jitterMs: changes.jitter_ms ?? base.jitterMs,
    largestFrame: changes.largest_frame ?? base.largestFrame,
  };
}

/** By name, or else by any of its addresses. */
export function findNode(
  scenario: Pick<Scenario, "nodes">,
  name: string,
): ScenarioNode | undefined {
  return (
    scenario.nodes.find((node) => node.name === name) ??
    scenario.nodes.find((node) => node.radios.some(({ addresses }) => addresses.includes(name)))
  );
}

type Selection = Partial<Pick<LinkEntry, "between" | "channel" | "one_way">> & {
  node?: string | undefined;
};

/** The links between two nodes, or of one node, or all; on one channel, or on any. */
export function selectLinks(scenario: Scenario, selection: Selection): RadioLink[] {
  const names = selection.between ?? (selection.node === undefined ? [] : [selection.node]);
  const [first, second] = names.map((name) => findNode(scenario, name)?.index ?? -1);
  const runs = (from: number, to: number): boolean =>
    from === (first ?? from) && to === (second ?? to);
  return scenario.links.filter((link) => {
    const [from, to] = [at(scenario.radios, link.from), at(scenario.radios, link.to)];
    if ([from, to].some(({ channel }) => channel !== (selection.channel ?? channel))) return false;
    return runs(from.node, to.node) || (!selection.one_way && runs(to.node, from.node));
  });
}

/** What a cut, a restore or a disturbance makes of the links, starting from the scenario's. */
export function linksAfter(scenario: Scenario, action: Omit<Action, "at_s">): RadioLink[] {
  const changes = { cut: { loss: 1 }, disturb: action }[action.action as "cut" | "disturb"] ?? {};
  return selectLinks(scenario, action).map((link) => changed(link, changes));
}
