/** Runs any planner on a mesh, and makes its proposal a plan: legal, connected, in steps, and with what it is worth. */

import { type Capacity, capacityOf } from "../capacity.ts";
import { metresBetween } from "../interference.ts";
import { at } from "../lists.ts";
import { hopsFrom, type Mesh, type Move, type Node, type NodeId, nodeOf, partOf } from "../mesh.ts";
import { type Flow, gatewaysOf, rootsOf } from "../routes.ts";
import { BadQuestion } from "../what-if.ts";
import { auto } from "./auto.ts";
import { connected, partsBy } from "./connection.ts";
import { FAST_PLANNERS } from "./fast.ts";
import { joint } from "./joint.ts";
import type { PlannerName } from "./names.ts";
import {
  capacityUnder,
  type LinkSetting,
  meritOf,
  type Pace,
  type Planner,
  type PlanOptions,
  type Proposal,
} from "./planner.ts";
import { otherEnd, type Sets, Site } from "./site.ts";
import { stepsTo } from "./steps.ts";

const PLANNERS: Record<PlannerName, Planner> = { auto, mip: joint, ...FAST_PLANNERS };

/** Signals fade, and the planner's least power leaves no room for that. */
const POWER_MARGIN_DB = 6;
const TOP_LEGACY_MBIT = 54;
const MAIN_SHARE = 0.9;

/** A driver has one power and one set of rates for all a radio's links. */
export interface RadioLimit {
  node: NodeId;
  name: string;
  lessPowerDb: number;
  topRateMbit: number | undefined;
}

export interface Outlook extends Pick<Capacity, "throughputMbit" | "jain" | "headroom"> {
  bottleneck: Capacity["resources"][number] | undefined;
  merit: number;
}

export interface Plan extends Pick<Proposal, "peakUtilisation" | "gap"> {
  algorithm: string;
  steps: Move[][];
  limits: RadioLimit[];
  flows: Flow[];
  /** Neighbours that will reach each other only through others. */
  parted: number;
  before: Outlook;
  after: Outlook;
  notes: string[];
}

export function outlookOf(capacity: Capacity): Outlook {
  const { throughputMbit, jain, headroom, resources } = capacity;
  return { throughputMbit, jain, headroom, bottleneck: resources[0], merit: meritOf(capacity) };
}

function labelOf({ name, id }: Node): string {
  return name ?? id;
}

/** Without a few nodes that hang apart, and have no gateway: maps of real meshes have such. */
function mainPart(mesh: Mesh): Mesh {
  const kept = hopsFrom(rootsOf(mesh).slice(0, 1), (id) => nodeOf(mesh, id).neighbours.keys());
  const isMain =
    kept.size >= MAIN_SHARE * mesh.nodes.size && gatewaysOf(mesh).every((id) => kept.has(id));
  return isMain && kept.size < mesh.nodes.size ? partOf(mesh, (id) => kept.has(id)) : mesh;
}

function areInRange({ interference }: Mesh, node: Node, other: Node): boolean {
  const metres = metresBetween(node, other) ?? Number.POSITIVE_INFINITY;
  return node.neighbours.has(other.id) || metres <= interference.rangeM;
}

/** Throws a BadQuestion that says why there can be no plan. */
export function siteToPlan(whole: Mesh): Site {
  const mesh = mainPart(whole);
  const site = new Site(mesh);
  const { nodes } = site;
  const switching = nodes.find(({ radios }) => radios.some(({ role }) => role === "fixed"));
  if (nodes.length < 2)
    throw new BadQuestion("the mesh has only one node, so there is nothing to plan");
  if (switching)
    throw new BadQuestion(
      `${labelOf(switching)} has a switchable radio, which only the strategies demand and balance know`,
    );
  const parts = partsBy(site, ({ isLinkedNow }) => isLinkedNow);
  const apart = nodes[parts.findIndex((part) => part !== 0)];
  if (apart !== undefined) {
    const part = parts[nodes.indexOf(apart)];
    const [inside, outside] = [
      nodes.filter((_, place) => parts[place] === part),
      nodes.filter((_, place) => parts[place] !== part),
    ];
    const inRange = inside.flatMap((node) => {
      const near = outside.find((other) => areInRange(mesh, node, other));
      return near ? [[near, node]] : [];
    })[0];
    const cause = inRange
      ? `${inRange.map(labelOf).join(" and ")} are in range, but have no band or channel in common; give them one`
      : `no link leads from ${labelOf(at(nodes, 0))} to ${labelOf(apart)}; join the parts, or plan each by itself`;
    throw new BadQuestion(`the mesh is split into ${new Set(parts).size} parts: ${cause}`);
  }
  if (
    gatewaysOf(mesh).length === 0 &&
    mesh.demands.every(({ from, to }) => !mesh.nodes.has(from) || !mesh.nodes.has(to))
  )
    throw new BadQuestion(
      "the mesh has no gateway and no demand between nodes, so there is no traffic to plan for; name a gateway that runs braid, or declare a [[demand]]",
    );
  if (!nodes.some((_, node) => site.mayMove(node)))
    throw new BadQuestion(
      "no radio can move; each needs a channel in its [[interface]], another that it may use, a mesh key, and a strategy such as [plugins.auto]",
    );
  return site;
}

/** The planners know 802.11a's rates, and a cap among those would cripple a faster link. */
function isLegacy({ neighbours }: Node): boolean {
  return [...neighbours.values()]
    .flat()
    .every(({ bitrateMbit = 0 }) => bitrateMbit <= TOP_LEGACY_MBIT);
}

/** The most that any of a radio's links needs. One with a link that the planner has not set keeps all it has. */
function limitsOf(site: Site, sets: Sets, links: readonly LinkSetting[]): RadioLimit[] {
  const byName = new Map<string, LinkSetting[]>();
  for (const link of links)
    byName.set(`${link.from} ${link.to}`, [...(byName.get(`${link.from} ${link.to}`) ?? []), link]);
  return sets.flatMap((set, node) =>
    (site.fit(node, set) ?? []).flatMap((channel, place) => {
      const needs = at(site.pairsAt, node)
        .filter((pair) => ((pair.suits & at(sets, otherEnd(pair, node))) >> channel) & 1)
        .map((pair) => {
          const planned = byName.get(`${node} ${otherEnd(pair, node)}`) ?? [];
          return planned.find((link) => link.channel === channel) ?? planned[0];
        });
      const lessPowerDb = Math.max(
        0,
        Math.min(...needs.map((link) => -(link?.powerDb ?? 0) - POWER_MARGIN_DB)),
      );
      const top = Math.max(...needs.map((link) => link?.rateMbit ?? Number.POSITIVE_INFINITY));
      const topRateMbit = Number.isFinite(top) && isLegacy(at(site.nodes, node)) ? top : undefined;
      const radio = {
        node: at(site.nodes, node).id,
        name: at(at(site.radios, node), place).radio.name,
      };
      return needs.length > 0 && site.mayMove(node) && (lessPowerDb > 0 || topRateMbit)
        ? { ...radio, lessPowerDb, topRateMbit }
        : [];
    }),
  );
}

function planOf(
  site: Site,
  algorithm: string,
  { sets: wanted, links = [], flows = [], notes = [], ...figures }: Proposal,
): Plan {
  const sets = connected(site, wanted);
  return {
    algorithm,
    steps: stepsTo(site, sets),
    limits: links.some(({ powerDb, rateMbit }) => powerDb || rateMbit)
      ? limitsOf(site, sets, links)
      : [],
    flows,
    parted: site.pairs.filter((pair) => pair.isLinkedNow && !site.isLinked(pair, sets)).length,
    before: outlookOf(capacityOf(site.mesh)),
    after: outlookOf(capacityUnder(site, sets, flows)),
    notes,
    ...figures,
  };
}

export async function makePlan(
  mesh: Mesh,
  algorithm: PlannerName,
  options: PlanOptions,
  pace: Pace,
): Promise<Plan> {
  const site = siteToPlan(mesh);
  const plan = planOf(site, algorithm, await PLANNERS[algorithm](site, options, pace));
  const apart = [...mesh.nodes.values()].filter(({ id }) => !site.places.has(id)).map(labelOf);
  if (apart.length > 0)
    plan.notes.push(
      `the mesh is split, and these stay as they are: ${apart.slice(0, 10).join(", ")}${apart.length > 10 ? ", and more" : ""}`,
    );
  return plan;
}

/** The plan that takes the mesh to these channels, as far as it can go there. */
export function planToward(mesh: Mesh, algorithm: string, moves: readonly Move[]): Plan {
  const site = siteToPlan(mesh);
  return planOf(site, algorithm, { sets: site.setsAfter(moves) });
}
