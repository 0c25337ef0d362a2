/** The traffic that enters the mesh at this node, by where it leaves: from the flow table, smoothed. */

import { MAX_DEMANDS } from "../config/model-schema.ts";
import type { Config } from "../config/schema.ts";
import type { Flow } from "../host/packet-path.ts";
import type { Slices } from "../host/slices.ts";
import { type Demand, GATEWAY, type NodeId } from "../model/mesh.ts";
import { type Address, parseAddress } from "../net/address.ts";
import { FlowGrowth } from "./flow-growth.ts";
import { type Report, SELF } from "./report.ts";

const LEAST_MBIT = 0.1;
const MAX_MBIT = 100_000;

/** A figure is reported anew when it has moved by this factor. */
const NOTABLE_FACTOR = 1.3;

/** The model charges for acknowledgements itself, so flows of nothing else do not count. */
const TCP = 6;
const LARGEST_ACK_BYTES = 140;

interface Rate {
  from: NodeId;
  to: NodeId;
  mbit: number;
  reportedMbit: number;
}

export function declaredDemands({ demand }: Config): Report["demands"] {
  return demand.map(({ from = SELF, to = SELF, mbit }) => ({ from, to, mbit, isDeclared: true }));
}

export function checkedDemands(demands: readonly Demand[]): Report["demands"] {
  return demands.map(({ from, to, mbit }) => {
    const isEnd = (end: string): boolean => end === GATEWAY || parseAddress(end) === end;
    if (!(isEnd(from) && isEnd(to) && mbit > 0 && mbit <= MAX_MBIT))
      throw new RangeError("a demand needs two nodes, or one and the gateway, and a rate");
    return { from, to, mbit, isDeclared: true };
  });
}

export class DemandMeter {
  readonly ofPlugins = new Map<string, Report["demands"]>();
  readonly #config: Config;
  readonly #slices: Slices;
  readonly #rates = new Map<string, Rate>();
  readonly #growth = new FlowGrowth();
  #atMs = 0;

  constructor(config: Config, slices: Slices) {
    this.#slices = slices;
    this.#config = config;
  }

  get demands(): Report["demands"] {
    const measured = [...this.#rates.values()]
      .filter(({ reportedMbit }) => reportedMbit > 0)
      .sort((a, b) => b.reportedMbit - a.reportedMbit)
      .map(({ from, to, reportedMbit: mbit }) => ({ from, to, mbit, isDeclared: false }));
    const stated = [...this.ofPlugins.values()].flat();
    return [...declaredDemands(this.#config), ...stated, ...measured].slice(0, MAX_DEMANDS);
  }

  /**
   * `flows` is undefined if no data has passed. `ownerOf` gives the node behind an address, SELF, or
   * GATEWAY for the Internet; only a gateway lets that in.
   */
  async note(
    flows: readonly Flow[] | undefined,
    ownerOf: (address: Address) => NodeId,
    isGateway: boolean,
    nowMs: number,
  ): Promise<void> {
    const spanS = (nowMs - this.#atMs) / 1000;
    const kept = Math.exp(-spanS / this.#config.model.demand_smoothing_s);
    this.#atMs = nowMs;
    for (const rate of this.#rates.values()) rate.mbit *= kept;
    if (flows !== undefined) this.#growth.beginLook();
    for (const flow of flows ?? []) {
      if (this.#slices.isOver()) await this.#slices.next();
      const isData = flow.protocol !== TCP || flow.bytes > LARGEST_ACK_BYTES * flow.packets;
      const bytes = isData ? this.#growth.of(flow) : 0;
      if (bytes === 0) continue;
      const [from, to] = [ownerOf(flow.source), ownerOf(flow.destination)];
      if (from === to || !(from === SELF || (from === GATEWAY && isGateway))) continue;
      const rate = this.#rates.get(`${from} ${to}`) ?? { from, to, mbit: 0, reportedMbit: 0 };
      rate.mbit += ((1 - kept) * 8 * bytes) / spanS / 1e6;
      this.#rates.set(`${from} ${to}`, rate);
    }
    for (const [name, rate] of this.#rates) {
      const { mbit, reportedMbit } = rate;
      if (mbit < LEAST_MBIT / 100) this.#rates.delete(name);
      else if (mbit < LEAST_MBIT / NOTABLE_FACTOR) rate.reportedMbit = 0;
      else if (
        mbit >= LEAST_MBIT &&
        Math.max(mbit / reportedMbit, reportedMbit / mbit) > NOTABLE_FACTOR
      )
        rate.reportedMbit = mbit;
    }
  }
}
