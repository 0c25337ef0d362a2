import type { Tuning } from "../host/radios.ts";
import type { LinkMetric } from "../model/paths/election.ts";
import type { Hop, HopGraph } from "../model/paths/metric.ts";
import { overlap } from "../model/spectrum.ts";
import type { Address } from "../net/address.ts";
import type { OlsrInstance } from "../olsr/instance.ts";
import { costsFrom, linksOf } from "./graph.ts";
import { decodeFigures, LOAD_TOPIC } from "./link-figures.ts";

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
