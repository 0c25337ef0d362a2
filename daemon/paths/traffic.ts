/** What this node's packet path has carried lately: to which nodes, and how full that keeps each bundle. */

import { FlowGrowth } from "../capacity/flow-growth.ts";
import { SELF } from "../capacity/report.ts";
import type { Flow } from "../host/packet-path.ts";
import type { Slices } from "../host/slices.ts";
import { REFERENCE_MBIT } from "../model/links.ts";
import { GATEWAY } from "../model/mesh.ts";
import type { Address } from "../net/address.ts";

const SMOOTHING_MS = 10_000;

/** A destination keeps its path for so long after its last packet. */
const REMEMBERED_MS = 120_000;

const NOTABLE_LOAD = 0.15;
const LOAD_GAP_MS = 10_000;

/** The share of a hop's capacity that this rate takes. */
export function loadAt(mbit: number, ett: number): number {
  return (mbit * ett) / REFERENCE_MBIT;
}

export interface Sample {
  flows: readonly Flow[];
  /** Each bundle's ETT, and the bytes that it has ever sent. */
  bundles: ReadonlyMap<Address, { ett: number; sentBytes: number }>;
  ownerOf(address: Address): Address;
  /** The one in use, or SELF. */
  gateway: Address | undefined;
}

export class Traffic {
  /** By the node where it leaves the mesh. */
  readonly entering = new Map<Address, { mbit: number; seenAtMs: number }>();
  /** As the mesh is told them: each stays until it has clearly moved. */
  loads = new Map<Address, number>();
  readonly #slices: Slices;
  readonly #growth = new FlowGrowth();
  #bundles = new Map<Address, { sentBytes: number; mbit: number }>();
  #atMs: number;
  #loadsAtMs = Number.NEGATIVE_INFINITY;

  constructor(slices: Slices, nowMs: number) {
    this.#slices = slices;
    this.#atMs = nowMs;
  }

  /** Gives the nodes that packets have gone to, for other places than the Internet, since the last sample, and whether any entered here. */
  async note(
    { flows, bundles, ownerOf, gateway }: Sample,
    nowMs: number,
  ): Promise<Map<Address, boolean>> {
    const spanMs = Math.max(nowMs - this.#atMs, 1);
    const kept = Math.exp(-spanMs / SMOOTHING_MS);
    const mbitOf = (bytes: number): number => ((1 - kept) * 8 * bytes) / spanMs / 1000;
    this.#atMs = nowMs;
    for (const [node, rate] of this.entering) {
      rate.mbit *= kept;
      if (nowMs - rate.seenAtMs > REMEMBERED_MS) this.entering.delete(node);
    }
    const endOf = (address: Address): Address | undefined =>
      ownerOf(address) === GATEWAY ? gateway : ownerOf(address);
    if (flows.length > 0) this.#growth.beginLook();
    const used = new Map<Address, boolean>();
    for (const flow of flows) {
      if (this.#slices.isOver()) await this.#slices.next();
      const bytes = this.#growth.of(flow);
      const to = flow.idleMs <= spanMs ? endOf(flow.destination) : undefined;
      if (to === undefined || to === SELF) continue;
      const entersHere = endOf(flow.source) === SELF;
      if (ownerOf(flow.destination) !== GATEWAY)
        used.set(to, entersHere || (used.get(to) ?? false));
      const mbit = (this.entering.get(to)?.mbit ?? 0) + mbitOf(bytes);
      if (entersHere) this.entering.set(to, { mbit, seenAtMs: nowMs });
    }

    this.#bundles = new Map(
      [...bundles].map(([neighbour, { sentBytes }]) => {
        const before = this.#bundles.get(neighbour) ?? { sentBytes, mbit: 0 };
        const mbit = kept * before.mbit + mbitOf(Math.max(0, sentBytes - before.sentBytes));
        return [neighbour, { sentBytes, mbit }];
      }),
    );
    if (nowMs - this.#loadsAtMs >= LOAD_GAP_MS) this.#renewLoads(bundles, nowMs);
    return used;
  }

  #renewLoads(bundles: Sample["bundles"], nowMs: number): void {
    const loads = new Map<Address, number>();
    for (const [neighbour, { ett }] of bundles) {
      const load = Math.min(1, loadAt(this.#bundles.get(neighbour)?.mbit ?? 0, ett));
      const told = this.loads.get(neighbour) ?? 0;
      const steady = Math.abs(load - told) < NOTABLE_LOAD && load > NOTABLE_LOAD / 3 ? told : load;
      if (steady >= NOTABLE_LOAD) loads.set(neighbour, steady);
    }
    if ([...loads].join() === [...this.loads].join()) return;
    [this.loads, this.#loadsAtMs] = [loads, nowMs];
  }
}
