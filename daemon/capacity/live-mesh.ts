/** The model of the running mesh, from its nodes' reports. Pure. */
import type { Config } from "../config/schema.ts";
import {
  bareNode,
  byId,
  type Demand,
  hopsFrom,
  type Interference,
  type Mesh,
  type Node,
  type NodeId,
  type Position,
  plainRadio,
  type Reach,
} from "../model/mesh.ts";
import { type Report, SELF } from "./report.ts";

export const METRES_IN_DEGREE = 111_320;

/** What OLSR alone says of a node that does not report. */
export interface Hearsay {
  isGateway: boolean;
  /** What TCP is taken to get, by neighbour. */
  links: ReadonlyMap<NodeId, number>;
}

type Draft = Node & { neighbours: Map<NodeId, Reach[]> };

export function interferenceOf({ model }: Config): Interference {
  return {
    kind: model.interference,
    hops: model.interference_hops,
    metres: model.interference_m,
    rangeM: model.range_m,
  };
}

/** A mesh is small enough for the ground to be flat. */
function metresFrom(
  origin: Report["position"],
  position: Report["position"],
): Position | undefined {
  if (!origin || !position) return undefined;
  const east = ((position.longitude - origin.longitude + 540) % 360) - 180;
  return {
    x: METRES_IN_DEGREE * east * Math.cos((origin.latitude * Math.PI) / 180),
    y: METRES_IN_DEGREE * (position.latitude - origin.latitude),
  };
}

function addReach(from: Draft, to: NodeId, reach: Reach): void {
  from.neighbours.set(to, [...(from.neighbours.get(to) ?? []), reach]);
}

/** A node that does not report has a radio wherever another hears it, and the same link back. */
function addHeard(stranger: Draft, by: NodeId, reach: Reach, widthMhz?: number): void {
  if (!stranger.radios.some(({ channel }) => channel === reach.channel))
    stranger.radios = [
      ...stranger.radios,
      plainRadio(`radio ${stranger.radios.length}`, reach.channel, widthMhz),
    ];
  addReach(stranger, by, { ...reach, signalDbm: undefined });
}

function addLinks(
  node: Draft,
  { radios }: Report,
  reports: ReadonlyMap<NodeId, Report>,
  draftOf: (id: NodeId) => Draft,
): void {
  for (const { channel, widthMhz, links } of radios) {
    for (const { neighbour, ...figures } of links) {
      const theirs = reports.get(neighbour);
      const isMutual = theirs?.radios.some((radio) =>
        radio.links.some((link) => link.neighbour === node.id),
      );
      if (neighbour === node.id || isMutual === false) continue;
      addReach(node, neighbour, { channel, ...figures });
      if (theirs === undefined)
        addHeard(draftOf(neighbour), node.id, { channel, ...figures }, widthMhz);
    }
  }
  for (const [neighbour, reaches] of node.neighbours)
    for (const { channel } of reports.get(neighbour)?.radios ?? [])
      if (
        channel &&
        radios.some((radio) => radio.channel === channel) &&
        !reaches.some((reach) => reach.channel === channel)
      )
        reaches.push({ channel, mbit: 0, bitrateMbit: undefined, signalDbm: undefined });
}

/** Links among nodes that do not report are all put on one channel, that of the first to be heard. */
function addHearsay(hearsay: ReadonlyMap<NodeId, Hearsay>, draftOf: (id: NodeId) => Draft): void {
  const channel = [...hearsay.keys()]
    .flatMap((id) => draftOf(id).radios)
    .find((radio) => radio.channel)?.channel;
  for (const [id, { isGateway, links }] of hearsay) {
    draftOf(id).isGateway = isGateway;
    for (const [other, mbit] of links)
      if (hearsay.get(other)?.links.has(id))
        addHeard(draftOf(id), other, {
          channel,
          mbit,
          bitrateMbit: undefined,
          signalDbm: undefined,
        });
  }
}

/** Where both ends speak of one demand, a declared figure goes before a measured one. */
export function demandsOf(
  reports: ReadonlyMap<NodeId, Pick<Report, "demands" | "alias">>,
): Demand[] {
  const aliases = new Map([...reports].map(([id, { alias }]) => [alias, id]));
  const byEnds = new Map<string, Demand & { isDeclared: boolean }>();
  for (const [id, { demands }] of reports) {
    for (const demand of demands) {
      const [from = id, to = id] = [demand.from, demand.to].map((end) =>
        end === SELF ? id : (aliases.get(end) ?? end),
      );
      const known = byEnds.get(`${from} ${to}`);
      if (from === to || (known?.isDeclared && (!demand.isDeclared || known.mbit >= demand.mbit)))
        continue;
      const mbit =
        demand.mbit + (known && !known.isDeclared && !demand.isDeclared ? known.mbit : 0);
      byEnds.set(`${from} ${to}`, { from, to, mbit, isDeclared: demand.isDeclared });
    }
  }
  return [...byEnds]
    .sort(([a], [b]) => byId(a, b))
    .map(([, { from, to, mbit }]) => ({ from, to, mbit }));
}

export interface Sources {
  self: NodeId;
  reports: ReadonlyMap<NodeId, Report>;
  hearsay: ReadonlyMap<NodeId, Hearsay>;
  interference: Interference;
  nameOf(node: NodeId): string | null;
}

/** The part that links join to this node, in an order that is the same on every node. */
export function liveMesh({ self, reports, hearsay, interference, nameOf }: Sources): Mesh {
  const drafts = new Map<NodeId, Draft>();
  const draftOf = (id: NodeId): Draft => {
    const draft = drafts.get(id) ?? {
      ...bareNode(id),
      name: nameOf(id) ?? undefined,
      neighbours: new Map(),
    };
    drafts.set(id, draft);
    return draft;
  };
  const sorted = [...reports].sort(([a], [b]) => byId(a, b));
  const origin = sorted.find(([, { position }]) => position)?.[1].position;
  for (const [id, report] of sorted) {
    const { radios, isGateway, uplinkMbit, strategy, foreign } = report;
    addLinks(
      Object.assign(draftOf(id), {
        radios,
        isGateway,
        uplinkMbit,
        strategy,
        foreign,
        position: metresFrom(origin, report.position),
      }),
      report,
      reports,
      draftOf,
    );
  }
  addHearsay(hearsay, draftOf);
  const joined = hopsFrom([self], (id) => draftOf(id).neighbours.keys());
  return {
    nodes: new Map([...joined.keys()].sort(byId).map((id) => [id, draftOf(id)])),
    demands: demandsOf(new Map(sorted.filter(([id]) => joined.has(id)))),
    interference,
  };
}
