/** A lab with one contender on every node. */
import { readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { at } from "../daemon/model/lists.ts";
import { addressBytes } from "../daemon/net/address.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { processesIn } from "../lab/netns/namespaces.ts";
import { withLab } from "../lab/netns/session.ts";
import { pings } from "../lab/netns/traffic.ts";
import { waitFor } from "../lab/netns/wait.ts";
import { SPARE_CHANNELS } from "../lab/scenario/build.ts";
import { scenarioOf } from "../lab/scenario/load.ts";
import { type Contender, contenders, startOn } from "./peers.ts";

const ROUTING_TIMEOUT_MS = 180_000;

/** After the first route: time for each daemon to finish judging its links. */
const SETTLE_MS: Record<Contender, number> = {
  braid: 4000,
  plain: 3000,
  babeld: 20_000,
  olsrd: 12_000,
};

let stages = 0;

export type Document = Record<string, unknown>;

export function chain(
  nodes: number,
  radios: number,
  more: Document = {},
  defaults: Document = {},
): Document {
  return {
    generate: { shape: "chain", nodes },
    defaults: { channels: SPARE_CHANNELS.slice(0, radios), ...defaults },
    ...more,
  };
}

/** No daemon is running yet. */
export function onStage<Result>(
  document: Document,
  contender: Contender,
  job: (lab: Lab) => Promise<Result>,
): Promise<Result> {
  const plain = contender === "plain" ? { braid: { forwarding: { packet_path: false } } } : {};
  return withLab(`bench-${process.pid}-${++stages}`, scenarioOf({ ...document, ...plain }), job);
}

/** Starts the daemons, and returns once each kernel has a route to every node and the ends reach each other. */
export async function route(lab: Lab, contender: Contender): Promise<void> {
  const { nodes } = lab.scenario;
  await Promise.all(nodes.map((node) => startOn(lab, node, contender)));
  for (const node of nodes) {
    const pid = await waitFor("a daemon", () => processesIn(lab.namespace(node))[0]);
    const wanted = nodes
      .filter((other) => other !== node)
      .map(
        ({ address }) =>
          `\t${Buffer.from(addressBytes(address).reverse()).toString("hex").toUpperCase()}\t`,
      );
    const hasAll = (): boolean => {
      const destinations = readFileSync(`/proc/${pid}/net/route`, "utf8").replace(
        /^\S+(\t\S+\t).*$/gm,
        "$1",
      );
      return wanted.every((destination) => destinations.includes(destination));
    };
    await waitFor(`${contender}'s routes`, hasAll, ROUTING_TIMEOUT_MS);
  }
  await waitFor(
    "the ends to meet",
    () => pings(lab, at(nodes, 0), at(nodes, nodes.length - 1).address),
    ROUTING_TIMEOUT_MS,
  );
}

export function onRoutedStage<Result>(
  document: Document,
  contender: Contender,
  job: (lab: Lab) => Promise<Result>,
): Promise<Result> {
  return onStage(document, contender, async (lab) => {
    await route(lab, contender);
    await setTimeout(SETTLE_MS[contender]);
    return job(lab);
  });
}

/** Side by side, each in a lab of its own: the peers spend most of their time waiting. */
export async function forEachContender(
  measure: (contender: Contender) => Promise<number>,
): Promise<Record<string, number>> {
  return Object.fromEntries(
    await Promise.all(contenders().map(async (contender) => [contender, await measure(contender)])),
  );
}

export function quantile(values: readonly number[], share: number): number {
  return at(
    values.toSorted((a, b) => a - b),
    Math.floor(values.length * share),
  );
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

export const seeds = (count: number): number[] =>
  Array.from({ length: count }, (_, place) => place + 1);

export function meansOf(runs: readonly Record<string, number>[]): Record<string, number> {
  return Object.fromEntries(
    Object.keys(runs[0] ?? {}).map((name) => [name, mean(runs.map((run) => run[name] ?? 0))]),
  );
}

/** The command that runs a script which may `require`. */
export function nodeScript(source: string, ...words: string[]): string[] {
  return [process.execPath, "--input-type=commonjs", "-e", source, ...words];
}
