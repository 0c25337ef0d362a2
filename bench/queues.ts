/** What the queues give, and what they cost. */
import { setTimeout } from "node:timers/promises";
import { at } from "../daemon/model/lists.ts";
import type { Lab } from "../lab/netns/lab.ts";
import { throughputMbit } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import type { Contender } from "./peers.ts";
import { pingStream } from "./pings.ts";
import { chain, forEachContender, onRoutedStage, quantile } from "./stage.ts";

const TOS = { ef: 46 << 2, af4: 34 << 2, af2: 18 << 2, best_effort: 0 };
const WEIGHTS = { af4: 6, af2: 3, best_effort: 1 };
const BULK = ["--congestion", "cubic", "--parallel", "4"];

/** How much four bulk flows from n1 to n3 raise the 95th percentile of a ping. */
function addedDelayMs(contender: Contender, to: string, flags: string[]): Promise<number> {
  return onRoutedStage(
    chain(4, 1, { node: [{ name: "n4", announce: ["0.0.0.0/0"] }] }),
    contender,
    async (lab) => {
      const ping = async (seconds: number): Promise<number> =>
        quantile(
          (
            await pingStream(lab, lab.node("n1"), lab.node(to).address, seconds, [
              "-i",
              "0.05",
              ...flags,
            ])
          ).roundTripsMs,
          0.95,
        );
      const idleMs = await ping(3);
      const bulk = throughputMbit(lab, {
        from: lab.node("n1"),
        to: lab.node("n3"),
        seconds: 14,
        flags: BULK,
      });
      await setTimeout(2000);
      const loadedMs = await ping(12);
      await bulk;
      return loadedMs - idleMs;
    },
  );
}

async function shares(lab: Lab): Promise<Row[]> {
  const names = Object.keys(WEIGHTS) as (keyof typeof WEIGHTS)[];
  const flood = (name: keyof typeof WEIGHTS): Promise<number> =>
    throughputMbit(lab, {
      from: lab.node("n1"),
      to: lab.node("n3"),
      seconds: 10,
      flags: ["--udp", "--bitrate", "15M", "--length", "1400", "--tos", String(TOS[name])],
    });
  const mbits = await Promise.all(names.map(flood));
  return names.map((name, index) => {
    const [braid, weight] = [
      (100 * at(mbits, index)) / mbits.reduce((sum, each) => sum + each),
      10 * WEIGHTS[name],
    ];
    return {
      work: `the share of ${name}`,
      unit: "%",
      values: { braid },
      target: { text: `within a tenth of ${weight}`, met: Math.abs(braid / weight - 1) <= 0.1 },
    };
  });
}

export async function queues(): Promise<Row[]> {
  const delay = async (work: string, to: string, flags: string[]): Promise<Row> => {
    const values = await forEachContender((contender) => addedDelayMs(contender, to, flags));
    return { work, unit: "ms", values, target: { text: "≤ 10", met: Number(values.braid) <= 10 } };
  };
  const bulk = (enabled: boolean, withPing: boolean): Promise<number> =>
    onRoutedStage(chain(3, 1, { braid: { queues: { enabled } } }), "braid", async (lab) => {
      const [from, to] = [lab.node("n1"), lab.node("n3")];
      const [mbit] = await Promise.all([
        throughputMbit(lab, { from, to, seconds: 10, flags: BULK }),
        withPing && pingStream(lab, from, to.address, 11, ["-i", "0.05", "-Q", String(TOS.ef)]),
      ]);
      return mbit;
    });
  const cost = async (work: string, withPing: boolean): Promise<Row> => {
    const braid = 100 * (1 - (await bulk(true, withPing)) / (await bulk(false, withPing)));
    return { work, unit: "%", values: { braid }, target: { text: "≤ 10", met: braid <= 10 } };
  };
  return [
    await delay("EF ping: p95 above idle", "n3", ["-Q", String(TOS.ef)]),
    await delay("gateway ping: p95 above idle", "n4", []),
    ...(await onRoutedStage(chain(3, 1), "braid", shares)),
    await cost("throughput lost to shaping", false),
    await cost("the same, beside the EF ping", true),
  ];
}
