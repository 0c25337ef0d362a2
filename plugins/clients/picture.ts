/** From the routers' reports to one problem, which is the same on each router that has the same reports. Pure. */
import type { Plan, Problem } from "../../daemon/model/association/cells.ts";
import { byId } from "../../daemon/model/mesh.ts";
import { mbitElsewhere } from "./rates.ts";

export interface Point {
  bssid: string;
  /** A hash of its name. */
  network: number;
  frequencyMhz: number;
}

export interface Entry {
  tag: string;
  point: number;
  signalDbm: number;
  /** 0 for a client that is only heard. */
  mbit: number;
  connectedAtMs: number;
  mustStay: boolean;
}

export interface Report {
  points: Point[];
  backhaulMbit: number;
  onlyAdvises: boolean;
  entries: Entry[];
}

export interface Place extends Point {
  node: string;
  cell: number;
}

export interface Placed extends Entry {
  at: Place;
  /** By cell, its own among them. */
  options: Map<number, { place: Place; signalDbm: number }>;
}

export interface Picture {
  clients: Placed[];
  problem: Problem;
  now: Plan;
}

/** A router that `steers` moves no client to one that only advises, and counts on none moving from there. */
export function pictureOf(
  reports: ReadonlyMap<string, Report>,
  leastDbm: number,
  steers: boolean,
): Picture {
  const sorted = [...reports].sort(([a], [b]) => byId(a, b));
  const routers: number[] = [];
  const entries = sorted.flatMap(([node, report], router) => {
    // The networks of one radio share its air.
    const frequencies = [...new Set(report.points.map(({ frequencyMhz }) => frequencyMhz))];
    const places = report.points.map((point) => ({
      ...point,
      node,
      cell: routers.length + frequencies.indexOf(point.frequencyMhz),
    }));
    routers.push(...frequencies.map(() => router));
    return report.entries.flatMap((entry) => {
      const at = places[entry.point];
      return at ? { ...entry, at, mustStay: entry.mustStay || (steers && report.onlyAdvises) } : [];
    });
  });
  // An access point lists a client for minutes after it has gone to another.
  const connected = entries
    .filter(({ mbit }) => mbit > 0)
    .sort((a, b) => a.connectedAtMs - b.connectedAtMs);
  const byTag = new Map<string, Placed>();
  for (const entry of connected)
    byTag.set(entry.tag, {
      ...entry,
      options: new Map([[entry.at.cell, { place: entry.at, signalDbm: entry.signalDbm }]]),
    });
  for (const { tag, at: place, signalDbm, mbit, mustStay: isClosed } of entries) {
    const client = byTag.get(tag);
    const isOpen =
      client &&
      !client.mustStay &&
      place.network === client.at.network &&
      place.cell !== client.at.cell;
    if (isOpen && !isClosed && mbit === 0 && signalDbm >= leastDbm)
      client.options.set(place.cell, { place, signalDbm });
  }
  const clients = [...byTag.values()].sort((a, b) => byId(a.tag, b.tag));
  const byCell = (
    figure: (client: Placed, signalDbm: number, place: Place) => number,
  ): number[][] =>
    clients.map((client) =>
      routers.map((_, cell) => {
        const option = client.options.get(cell);
        return option ? figure(client, option.signalDbm, option.place) : 0;
      }),
    );
  return {
    clients,
    now: clients.map(({ at }) => at.cell),
    problem: {
      rates: byCell((client, signalDbm, place) =>
        mbitElsewhere({ ...client, ...client.at }, { ...place, signalDbm }),
      ),
      signals: byCell((_, signalDbm) => signalDbm),
      routers,
      backhauls: sorted.map(([, { backhaulMbit }]) => backhaulMbit),
    },
  };
}
