/**
 * Link weights that make routing follow planned rates. The first node by name among those that run this
 * plugin plans for all, and tells each its own links. Each node floods the weights that it has, and routes
 * follow only what is flooded, so a plan that is half delivered makes no loop.
 */

import { RATE_METHODS } from "../../daemon/model/flow-rates.ts";
import { byId } from "../../daemon/model/mesh.ts";
import type { NodeAddress, Plugin, PluginContext, ViewRow } from "../../daemon/plugin/contract.ts";
import { familyOf, hashText, isFull } from "../../daemon/plugin/contract.ts";
import { weights } from "./generated/weights.js";
import { plan } from "./plan.ts";
import { Planner, type Settings } from "./planner.ts";
import { MAX_WEIGHT } from "./tabu.ts";

const LOOK_MS = 5000;
const RESEND_MS = 20_000;

/** Under AODV, each may take a discovery. */
const LETTERS_IN_LOOK = 25;

/** What fits a message, in either family. */
const MAX_LINKS = { 4: 40, 6: 20 };

type Links = weights.Link.$Properties[];

function digestOf(links: Links): number {
  return hashText(links.map(({ neighbour, weight }) => `${neighbour} ${weight}`).join(), 0);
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
      const most = MAX_LINKS[familyOf(node)];
      const links = (byNode.get(node) ?? []).filter(
        (_, count) => !isFull(context.log, "a node's planned weights", count, most),
      );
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
