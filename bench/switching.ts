/** Fixed and switchable radios: D'Elia's experiment, and what the switching costs. */
import type { Lab } from "../lab/netns/lab.ts";
import { waitForChoice } from "../lab/netns/strategies.ts";
import { throughputMbit, waitForRoutes } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import { chain, type Document, mean, onStage } from "./stage.ts";

const RUNS = 5;
const SECONDS = 8;
const CALM_MS = 8000;

/** The thesis gives the rates; its figure of the nodes and flows is lost. */
const FLOWS = [
  { from: "n1", to: "n2", mbit: 5 },
  { from: "n9", to: "n8", mbit: 5 },
  { from: "n4", to: "n7", mbit: 2 },
  { from: "n6", to: "n3", mbit: 2 },
  { from: "n7", to: "n4", mbit: 1 },
  { from: "n3", to: "n6", mbit: 1 },
];

interface Work {
  document(air: Document): Document;
  measure(lab: Lab): Promise<number>;
}

const SIX_FLOWS: Work = {
  document: (air) => ({
    generate: { shape: "grid", width: 3 },
    defaults: { channels: [36, 44], rate_mbit: 6 },
    air: { interference_hops: 4, ...air },
    demand: FLOWS,
  }),
  async measure(lab) {
    const flows = FLOWS.map(({ from, to, mbit }) =>
      throughputMbit(lab, {
        from: lab.node(from),
        to: lab.node(to),
        seconds: SECONDS,
        flags: ["--udp", "--bitrate", `${mbit}M`, "--length", "1470"],
      }),
    );
    return (await Promise.all(flows)).reduce((total, mbit) => total + mbit);
  },
};

const ONE_FLOW: Work = {
  document: (air) => chain(5, 2, { air, demand: [{ from: "n1", to: "n5", mbit: 20 }] }),
  measure: (lab) =>
    throughputMbit(lab, {
      from: lab.node("n1"),
      to: lab.node("n5"),
      seconds: SECONDS,
      flags: ["--congestion", "cubic"],
    }),
};

/** One after another: the hops of one lab's nine daemons take much of a core. */
async function measureAll(
  work: Work,
  setups: readonly (readonly [string, number])[],
): Promise<number[]> {
  const results: number[] = [];
  for (const [strategy, switchMs] of setups) {
    const mbit = await onStage(
      { ...work.document({ switch_ms: switchMs }), strategy },
      "braid",
      async (lab) => {
        await lab.startDaemons();
        await waitForRoutes(lab);
        await waitForChoice(lab, strategy === "common" ? 0 : CALM_MS);
        return work.measure(lab);
      },
    );
    console.log(`${strategy}, hops of ${switchMs} ms: ${mbit.toFixed(1)} Mbit/s`);
    results.push(mbit);
  }
  return results;
}

export async function switching(): Promise<Row[]> {
  const runsOf = (strategy: string): Promise<number[]> =>
    measureAll(SIX_FLOWS, Array(RUNS).fill([strategy, 5]));
  const [demand, balance] = [await runsOf("demand"), await runsOf("balance")];
  const gain = 100 * (mean(demand) / mean(balance) - 1);
  const row = (work: string, values: Record<string, number>): Row => ({
    work,
    unit: "Mbit/s",
    values,
  });
  const [slow = 0, common = 0] = await measureAll(SIX_FLOWS, [
    ["demand", 100],
    ["common", 5],
  ]);
  const [quick = 0, late = 0, bundled = 0, planned = 0] = await measureAll(ONE_FLOW, [
    ["demand", 5],
    ["demand", 100],
    ["common", 5],
    ["priority", 5],
  ]);
  return [
    {
      ...row(`six UDP flows, hops of 5 ms, mean of ${RUNS} runs`, {
        demand: mean(demand),
        balance: mean(balance),
        common,
      }),
      target: { text: `≥ 30% above balance; is ${gain.toFixed(0)}%`, met: gain >= 30 },
    },
    row("the best of those runs", { demand: Math.max(...demand), balance: Math.max(...balance) }),
    row("the worst", { demand: Math.min(...demand), balance: Math.min(...balance) }),
    row("the same flows, hops of 100 ms", { demand: slow }),
    row("one TCP flow over four links, hops of 5 ms", {
      demand: quick,
      common: bundled,
      priority: planned,
    }),
    row("the same, hops of 100 ms", { demand: late }),
  ];
}
