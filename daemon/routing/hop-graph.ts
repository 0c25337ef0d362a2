/** The link graph as metrics see it: with each hop's ETT, channels and load. */
import { AIR_TOPIC, decodeReport } from "../capacity/report.ts";
import type { Tuning } from "../host/radios.ts";
import { hopsFrom } from "../model/mesh.ts";
import { overlap } from "../model/spectrum.ts";
import type { Address } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import type { Hop, HopGraph } from "../plugin/path-metric.ts";
import { costsFrom, linksOf } from "./graph.ts";
import { decodeFigures, LOAD_TOPIC } from "./link-figures.ts";
import type { LinkMetric } from "./metrics.ts";

/** Further channels share bits, and so seem to disturb each other. */
const CHANNEL_BITS = 30;

export interface LiveHop extends Hop {
  /** By the link metric that the graph was made for. */
  cost: number;
}

export interface LiveGraph extends HopGraph {
  hops: ReadonlyMap<Address, readonly LiveHop[]>;
}

/** The channels on which a node sends to each of its neighbours. */
export type Tunings = (node: Address) => ReadonlyMap<Address, readonly Tuning[]> | undefined;

export function graphOf<Kind extends Hop>(
  hops: ReadonlyMap<Address, readonly Kind[]>,
  interferenceHops: number,
): HopGraph & { hops: typeof hops } {
  const known = new Map<Address, ReadonlySet<Address>>();
  const next = (node: Address): Address[] => (hops.get(node) ?? []).map(({ to }) => to);
  const near = (node: Address): ReadonlySet<Address> => {
    const nodes = known.get(node) ?? new Set(hopsFrom([node], next, interferenceHops).keys());
    known.set(node, nodes);
    return nodes;
  };
  return { hops, interferenceHops, near };
}

/** Undefined if one of them is missing. `nodes` begin with the first hop's far end. */
export function hopsAlong<Kind extends Hop>(
  graph: { hops: ReadonlyMap<Address, readonly Kind[]> },
  source: Address,
  nodes: readonly Address[],
): Kind[] | undefined {
  const hops = nodes.flatMap(
    (node, place) =>
      graph.hops.get(nodes[place - 1] ?? source)?.find(({ to }) => to === node) ?? [],
  );
  return hops.length === nodes.length ? hops : undefined;
}

const tuningsByPayload = new WeakMap<Uint8Array, Map<Address, Tuning[]>>();

function tuningsIn(payload: Uint8Array): Map<Address, Tuning[]> {
  const known = tuningsByPayload.get(payload);
  if (known !== undefined) return known;
  const tunings = new Map<Address, Tuning[]>();
  for (const { channel, widthMhz, role, links } of decodeReport(payload)?.radios ?? [])
    for (const { neighbour } of channel && role !== "exclusive control" ? links : [])
      tunings.set(neighbour, [
        ...(tunings.get(neighbour) ?? []),
        { channel: channel ?? 0, widthMhz },
      ]);
  tuningsByPayload.set(payload, tunings);
  return tunings;
}

/** Only the first family carries reports, and they name a node's address in the second. */
export function reportedTunings({ topology }: OlsrInstance, isForSecondFamily: boolean): Tunings {
  const payloadOf = (node: Address): Uint8Array | undefined =>
    topology.records.get(node)?.notice(AIR_TOPIC)?.payload;
  const tuningsOf: Tunings = (node) => {
    const payload = payloadOf(node);
    return payload && tuningsIn(payload);
  };
  if (!isForSecondFamily) return tuningsOf;
  const aliasOf = (node: Address): Address => {
    const payload = payloadOf(node);
    return (payload && decodeReport(payload)?.alias) ?? node;
  };
  const mains = new Map([...topology.records.keys()].map((node) => [aliasOf(node), node]));
  return (alias) =>
    new Map(
      [...(tuningsOf(mains.get(alias) ?? alias) ?? [])].map(([to, list]) => [aliasOf(to), list]),
    );
}

class ChannelBits {
  readonly #tunings = new Map<number, { tuning: Tuning; bit: number }>();
  readonly #overlaps = new Map<number, number>();

  of(tunings: readonly Tuning[] = []): number {
    let bits = 0;
    for (const tuning of tunings) {
      const key = 1000 * tuning.channel + tuning.widthMhz;
      if (!this.#tunings.has(key))
        this.#tunings.set(key, { tuning, bit: 1 << (this.#tunings.size % CHANNEL_BITS) });
      bits |= this.#tunings.get(key)?.bit ?? 0;
    }
    return bits;
  }

  /** Once all channels have their bits. */
  overlapping(bits: number): number {
    const known = this.#overlaps.get(bits);
    if (known !== undefined) return known;
    const all = [...this.#tunings.values()];
    const overlaps = all
      .filter(({ tuning }) => all.some((own) => own.bit & bits && overlap(own.tuning, tuning)))
      .reduce((union, { bit }) => union | bit, 0);
    this.#overlaps.set(bits, overlaps);
    return overlaps;
  }
}

export function liveHops(
  olsr: OlsrInstance,
  nodes: Iterable<Address>,
  metric: LinkMetric,
  tuningsOf: Tunings,
  nowMs: number,
): Map<Address, LiveHop[]> {
  const bits = new ChannelBits();
  const hops = new Map<Address, LiveHop[]>();
  for (const from of nodes) {
    const [ettOf, costOf] = [costsFrom(olsr, from, "ett"), costsFrom(olsr, from, metric)];
    const notice = olsr.topology.records.get(from)?.notice(LOAD_TOPIC);
    const loads = notice && decodeFigures(notice.payload, olsr.transmitter.family);
    const tunings = tuningsOf(from);
    const all = linksOf(olsr, from, nowMs).map((edge) => ({
      from,
      to: edge.to,
      etx: edge.quality?.cost ?? 1,
      ett: ettOf(edge),
      cost: costOf(edge),
      channels: bits.of(tunings?.get(edge.to)),
      overlaps: 0,
      load: Math.min(loads?.get(edge.to) ?? 0, 1),
    }));
    hops.set(
      from,
      all.filter(({ etx }) => Number.isFinite(etx)),
    );
  }
  for (const own of hops.values())
    for (const hop of own) hop.overlaps = bits.overlapping(hop.channels);
  return hops;
}
