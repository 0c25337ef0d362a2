/** On the one node that plans: keeps a weight for every link, and plans anew when the mesh has changed. */

import type { RateMethod } from "../../daemon/model/flow-rates.ts";
import type { Mesh } from "../../daemon/model/mesh.ts";
import { type Network, networkOf } from "../../daemon/model/network.ts";
import type { PluginContext } from "../../daemon/plugin/contract.ts";
import { rounded } from "../../daemon/plugin/contract.ts";
import { fractionOf, type Order, type Plan } from "./plan.ts";

/** A link whose rate has changed so much gets a new weight. */
const STALE_FACTOR = 1.8;

export interface Settings {
  rates: string;
  search_s: number;
  interval_s: number;
}

export class Planner {
  #latest: { network: Network; plan: Plan } | undefined;
  /** Each link's weight, and its rate when it got that. */
  #given = new Map<string, { weight: number; mbit: number }>();
  #mesh: Mesh | undefined;
  #outline = "";
  #nextAtMs = 0;
  readonly #context: PluginContext<Settings>;

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
  }

  /** Every link, or none while nothing is demanded. */
  get rows() {
    const { network, plan: found } = this.#latest ?? {};
    if (network === undefined || found === undefined || network.demands.length === 0) return [];
    return network.links.map(({ from, to }, link) => ({
      from: network.ids[from] ?? "",
      to: network.ids[to] ?? "",
      weight: rounded((found.weights[link] ?? 1) + fractionOf(network.ids[from], network.ids[to])),
      target_mbit: rounded(found.targets[link] ?? 0),
      routed_mbit: rounded(found.loads[link] ?? 0),
    }));
  }

  get hasPlanned(): boolean {
    return this.#latest !== undefined;
  }

  async review(): Promise<void> {
    const { mesh: meshNow, nowMs, work, settings, log } = this.#context;
    const mesh = meshNow();
    if (mesh === undefined || mesh === this.#mesh || nowMs() < this.#nextAtMs) return;
    this.#mesh = mesh;
    const network = networkOf(mesh);
    const outline = JSON.stringify(network);
    if (outline === this.#outline) return;
    const names = network.links.map(({ from, to }) => `${network.ids[from]} ${network.ids[to]}`);
    const current = network.links.map(({ mbit }, link) => {
      const known = this.#given.get(names[link] ?? "");
      return known && Math.max(mbit / known.mbit, known.mbit / mbit) < STALE_FACTOR
        ? known.weight
        : undefined;
    });
    const order: Order = { network, method: settings.rates as RateMethod, current };
    try {
      const idle = { weights: [], loads: [], targets: [], error: 0 };
      const found =
        network.demands.length === 0
          ? idle
          : await work<Plan>("plan", order, 1000 * settings.search_s);
      [this.#latest, this.#outline] = [{ network, plan: found }, outline];
      this.#given = new Map(
        found.weights.map((weight, link) => {
          const [name = "", mbit = 0] = [names[link], network.links[link]?.mbit];
          return [name, (weight === current[link] && this.#given.get(name)) || { weight, mbit }];
        }),
      );
      if (found.weights.some((weight, link) => weight !== current[link]))
        log.info(
          { mean_square_error: rounded(found.error / network.links.length) },
          "link weights planned",
        );
    } catch (error) {
      this.#mesh = undefined;
      log.warn({ cause: String(error) }, "cannot plan link weights; those in use stay");
    }
    if (network.demands.length > 0) this.#nextAtMs = nowMs() + 1000 * settings.interval_s;
  }
}
