/**
 * Link weights that make routing follow planned rates. The first node by name among those that run this
 * plugin plans for all, and tells each its own links. Each node floods the weights that it has, and routes
 * follow only what is flooded, so a plan that is half delivered makes no loop.
 */
import { RATE_METHODS, type RateMethod } from "../../daemon/model/flow-rates.ts";
import { byId, type Mesh } from "../../daemon/model/mesh.ts";
import { type Network, networkOf } from "../../daemon/model/network.ts";
import type { NodeAddress, Plugin, PluginContext, ViewRow } from "../../daemon/plugin/contract.ts";
import { weights } from "./generated/weights.js";
import { fractionOf, hashOf, type Order, type Plan, plan } from "./plan.ts";
import { MAX_WEIGHT } from "./tabu.ts";

const LOOK_MS = 5000;
const RESEND_MS = 20_000;

/** Under AODV, each may take a discovery. */
const LETTERS_IN_LOOK = 25;

/** A link whose rate has changed so much gets a new weight. */
const STALE_FACTOR = 1.8;

/** What fits a message, in either family. */
const MAX_LINKS = { 4: 40, 6: 20 };

interface Settings {
  rates: string;
  search_s: number;
  interval_s: number;
}

type Links = weights.Link.$Properties[];

function digestOf(links: Links): number {
  return hashOf(links.map(({ neighbour, weight }) => `${neighbour} ${weight}`).join());
}

function rounded(value = 0): number {
  return Math.round(1000 * value) / 1000;
}

class Planner {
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
      target_mbit: rounded(found.targets[link]),
      routed_mbit: rounded(found.loads[link]),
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

function start(context: PluginContext<Settings>): void {
  const held = context.channel(weights.Held);
  const mail = context.channel(weights.Assignment, "assignment");
  const sentAtMs = new Map<NodeAddress, number>();
  let planner: Planner | undefined;
  let own: Links = [];

  const plannerNow = (): NodeAddress | undefined => {
    const members = held.published();
    return [...(context.mesh()?.nodes.keys() ?? [])]
      .filter((node) => members.has(node))
      .sort(byId)[0];
  };
  const adopt = (links: Links): void => {
    const nodes = context.mesh()?.nodes;
    const isSound = ({ neighbour, weight }: Links[number]): boolean =>
      !!nodes?.has(neighbour ?? "") &&
      (weight ?? 0) >= 1000 &&
      (weight ?? 0) < 1000 * (MAX_WEIGHT + 1);
    own = links.filter(isSound);
    context.setLinkWeights(
      new Map(own.map(({ neighbour, weight }) => [neighbour ?? "", (weight ?? 0) / 1000])),
    );
    held.publish(new weights.Held({ hash: digestOf(own) }));
  };

  function handOut(rows: Planner["rows"]): void {
    const byNode = new Map<NodeAddress, Links>();
    for (const { from, to, weight } of rows)
      byNode.set(from, [
        ...(byNode.get(from) ?? []),
        { neighbour: to, weight: Math.round(1000 * weight) },
      ]);
    let letters = 0;
    const [members, nowMs] = [held.published(), context.nowMs()];
    for (const [node, atMs] of sentAtMs) if (nowMs - atMs >= RESEND_MS) sentAtMs.delete(node);
    for (const node of context.mesh()?.nodes.keys() ?? []) {
      const links = (byNode.get(node) ?? []).slice(0, MAX_LINKS[node.includes(":") ? 6 : 4]);
      if ((members.get(node)?.hash ?? digestOf(links)) === digestOf(links) || sentAtMs.has(node))
        continue;
      if (letters++ >= LETTERS_IN_LOOK) return;
      sentAtMs.set(node, nowMs);
      if (context.addresses().includes(node)) adopt(links);
      else void mail.toNode(node, new weights.Assignment({ links }));
    }
  }

  async function look(): Promise<void> {
    const isPlanner = context.addresses().includes(plannerNow() ?? "");
    planner = isPlanner ? (planner ?? new Planner(context)) : undefined;
    await planner?.review();
    if (planner?.hasPlanned) handOut(planner.rows);
    context.after(LOOK_MS, look);
  }

  mail.onMessage(({ links }, from) => from === plannerNow() && adopt(links ?? []));
  context.addView("weights", (): ViewRow[] => {
    const from = context.addresses()[0] ?? "";
    const figures = { target_mbit: null, routed_mbit: null };
    return (
      planner?.rows ??
      own.map(({ neighbour, weight }) => ({
        from,
        to: neighbour ?? "",
        weight: (weight ?? 0) / 1000,
        ...figures,
      }))
    );
  });
  adopt([]);
  context.after(LOOK_MS, look);
}

const plugin: Plugin<Settings> = {
  contract: 1,
  settings: {
    rates: {
      type: "string",
      pattern: new RegExp(`^(${RATE_METHODS.join("|")})$`),
      expected: `one of ${RATE_METHODS.map((name) => `"${name}"`).join(", ")}`,
      default: "max_flow",
      help: "How the demands become [target rates](routing.md#planned-weights).",
    },
    search_s: {
      type: "number",
      min: 0.1,
      max: 600,
      default: 5,
      help: "How long the search for weights may take.",
    },
    interval_s: {
      type: "number",
      min: 5,
      max: 86_400,
      default: 60,
      help: "The least time between two plans.",
    },
  },
  jobs: { plan },
  start,
};

export default plugin;
