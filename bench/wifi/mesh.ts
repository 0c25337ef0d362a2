/** Chains of 802.11n radios, on which each channel has a rate of its own. */
import { at } from "../../daemon/model/lists.ts";
import type { Lab } from "../../lab/netns/lab.ts";
import { ip } from "../../lab/netns/namespaces.ts";
import { execute } from "../../lab/netns/traffic.ts";
import { SPARE_CHANNELS } from "../../lab/scenario/build.ts";
import type { Driver } from "../../lab/scenario/scenario.ts";
import { chain, type Document, onRoutedStage, onStage } from "../stage.ts";
import type { Stage } from "./turns.ts";

export const DRIVERS: readonly Driver[] = ["throughput", "bitrate", "none"];

export const DRIVER_COLUMNS: Record<Driver, string> = {
  throughput: "braid, throughput",
  bitrate: "braid, bit rate",
  none: "braid, nothing",
};

export interface Chain {
  /** The PHY rate of each channel, in Mbit/s. */
  rates: readonly number[];
  hops: number;
  /** Of every link, with the words for them. */
  conditions?: { words: string; keys: Document };
}

export function describeChain({ rates, hops, conditions }: Chain): string {
  const words = [rates.join(" + "), hops === 1 ? "1 hop" : `${hops} hops`, conditions?.words];
  return words.filter(Boolean).join(", ");
}

export function documentOf({ rates, hops, conditions }: Chain, driver: Driver = "none"): Document {
  const link = Array.from({ length: hops }).flatMap((_, hop) =>
    rates.map((rate, radio) => ({
      between: [`n${hop + 1}`, `n${hop + 2}`],
      channel: at(SPARE_CHANNELS, radio),
      rate_mbit: rate,
    })),
  );
  return chain(hops + 1, rates.length, { link }, { standard: "n", driver, ...conditions?.keys });
}

export function underBraid<Result>(
  path: Chain,
  driver: Driver,
  job: (lab: Lab) => Promise<Result>,
): Promise<Result> {
  return onRoutedStage(documentOf(path, driver), "braid", job);
}

/** Each radio's addresses are reached over its own channel, with no daemon. */
export async function routeStatically(lab: Lab): Promise<void> {
  const { nodes } = lab.scenario;
  const settings = [
    "cd /proc/sys/net/ipv4",
    "echo 1 > ip_forward",
    "echo 0 | tee conf/*/send_redirects conf/*/rp_filter",
  ];
  for (const node of nodes) {
    const routes = nodes
      .filter((other) => other !== node)
      .flatMap((other) => {
        const next = at(nodes, node.index + Math.sign(other.index - node.index));
        return other.radios.map(({ name, addresses: [address] }, radio) => {
          const [gateway] = at(next.radios, radio).addresses;
          return `route add ${address} via ${gateway} dev ${name} onlink`;
        });
      });
    ip(routes, lab.namespace(node));
    await execute(lab, node, ["sh", "-ec", settings.join("\n")]);
  }
}

export function staticStage(document: Document): Stage {
  return (job) =>
    onStage(document, "plain", async (lab) => {
      await routeStatically(lab);
      return job(lab);
    });
}

/** braid with its default settings, in each driver case. */
export function stagesFor(document: (driver: Driver) => Document): Record<string, Stage> {
  const stage =
    (driver: Driver): Stage =>
    (job) =>
      onRoutedStage(document(driver), "braid", job);
  return Object.fromEntries(DRIVERS.map((driver) => [DRIVER_COLUMNS[driver], stage(driver)]));
}

export function braidStages(path: Chain): Record<string, Stage> {
  return stagesFor((driver) => documentOf(path, driver));
}

export function isBraid(column: string): boolean {
  return Object.values(DRIVER_COLUMNS).includes(column);
}
