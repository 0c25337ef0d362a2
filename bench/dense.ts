/** Zhou's (2010) dense 802.11b field, crossed by one saturating flow. Simulated, packet by packet. */
import type { Random } from "../daemon/host/clock.ts";
import { aetd } from "../daemon/model/aetd.ts";
import { at } from "../daemon/model/lists.ts";
import { graphOf } from "../daemon/model/paths/graph.ts";
import { additive, bestPaths, wayOf } from "../daemon/model/paths/label-search.ts";
import type { Hop, PathMetric } from "../daemon/plugin/contract.ts";
import { distance } from "../lab/scenario/generate.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import type { Position } from "../lab/scenario/scenario.ts";
import { ALPHA } from "../plugins/aetd/plugin.ts";
import { BETA, wcett } from "../plugins/wcett/plugin.ts";
import type { Row } from "./figure.ts";
import { mean } from "./stage.ts";

const [SIDE_M, NODES, CHANNELS, RUNS] = [2000, 800, 3, 100];
const [PACKETS, PACKET_BITS] = [1000, 8 * 1024];
const RATES = [
  { mbit: 11, rangeM: 103 },
  { mbit: 5.5, rangeM: 146 },
  { mbit: 2, rangeM: 161 },
  { mbit: 1, rangeM: 249 },
];

/** DIFS, the mean backoff, a long preamble, SIFS and an ACK at 1 Mbit/s; and the headers down from UDP. */
const OVERHEAD = { us: 50 + 310 + 192 + 10 + 304, bits: 8 * 64 };

interface Link extends Hop {
  ends: Position[];
  mbit: number;
}

function field(random: Random): Map<string, Link[]> {
  const corners = [0, SIDE_M].map((each) => ({ x: each, y: each }));
  const spots = [
    ...corners,
    ...Array.from({ length: NODES - 2 }, () => ({ x: SIDE_M * random(), y: SIDE_M * random() })),
  ];
  const links = spots.map((): Link[] => []);
  for (const [a, here] of spots.entries()) {
    for (const [b, there] of spots.slice(0, a).entries()) {
      const metres = distance(here, there);
      const mbit = RATES.find(({ rangeM }) => metres <= rangeM)?.mbit;
      if (mbit === undefined) continue;
      const channels = 1 << Math.floor(CHANNELS * random());
      const figures = {
        etx: 1,
        ett: 11 / mbit,
        channels,
        overlaps: channels,
        load: 0,
        ends: [here, there],
        mbit,
      };
      at(links, a).push({ from: `${a}`, to: `${b}`, ...figures });
      at(links, b).push({ from: `${b}`, to: `${a}`, ...figures });
    }
  }
  return new Map(links.map((own, node) => [`${node}`, own]));
}

/** Whenever the air around them is free, the hops that have a packet get it in random order. Queues have no end. */
function throughputMbit(path: readonly Link[], interferenceM: number, random: Random): number {
  const hops = path.map((link) => ({
    link,
    waiting: 0,
    endsAtUs: Number.POSITIVE_INFINITY,
    blockers: 0,
  }));
  const rivalsOf = hops.map(({ link }) =>
    hops.filter(
      ({ link: other }) =>
        link.channels === other.channels &&
        link.ends.some((a) => other.ends.some((b) => distance(a, b) <= interferenceM)),
    ),
  );
  at(hops, 0).waiting = PACKETS;
  let nowUs = 0;
  for (let delivered = 0; delivered < PACKETS; ) {
    const ready = [...hops.keys()].filter(
      (place) => at(hops, place).waiting > 0 && at(hops, place).blockers === 0,
    );
    if (ready.length > 0) {
      const place = at(ready, Math.floor(ready.length * random()));
      const hop = at(hops, place);
      hop.waiting--;
      hop.endsAtUs = nowUs + OVERHEAD.us + (PACKET_BITS + OVERHEAD.bits) / hop.link.mbit;
      for (const rival of at(rivalsOf, place)) rival.blockers++;
      continue;
    }
    nowUs = Math.min(...hops.map(({ endsAtUs }) => endsAtUs));
    for (const [place, hop] of hops.entries()) {
      if (hop.endsAtUs > nowUs) continue;
      hop.endsAtUs = Number.POSITIVE_INFINITY;
      for (const rival of at(rivalsOf, place)) rival.blockers--;
      if (place === hops.length - 1) delivered++;
      else at(hops, place + 1).waiting++;
    }
  }
  return (PACKETS * PACKET_BITS) / nowUs;
}

function meansAt(interferenceM: number): Record<string, number> {
  const results: Record<string, number[]> = {};
  for (let seed = 1; seed <= RUNS; seed++) {
    const random = seededRandom(seed);
    const graph = graphOf(field(random), 1);
    const pathBy = (metric: PathMetric): Link[] => {
      const label = bestPaths("0", graph, metric).get("1");
      return label ? (wayOf(label).hops as Link[]) : [];
    };
    const byEtt = pathBy(additive(({ ett }) => ett));
    if (byEtt.length === 0) continue;
    const meanHopM = mean(byEtt.map(({ ends }) => distance(at(ends, 0), at(ends, 1))));
    const reachHops = Math.ceil(interferenceM / meanHopM);
    const paths = {
      hops: pathBy(additive(() => 1)),
      ett: byEtt,
      wcett: pathBy(wcett(0.2)),
      aetd: pathBy(aetd(0.05, reachHops)),
      "wcett, braid's β": pathBy(wcett(BETA)),
      "aetd, braid's α": pathBy(aetd(ALPHA, reachHops)),
    };
    for (const [name, path] of Object.entries(paths))
      results[name] = [...(results[name] ?? []), throughputMbit(path, interferenceM, random)];
  }
  return Object.fromEntries(Object.entries(results).map(([name, all]) => [name, mean(all)]));
}

export async function dense(): Promise<Row[]> {
  return [249, 103, 498].flatMap((interferenceM, place) => {
    const values = meansAt(interferenceM);
    const gain = (over: string, paper: number): Row => {
      const [percent = 0, tuned = 0] = [values.aetd, values["aetd, braid's α"]].map(
        (mbit = 0) => 100 * (mbit / (values[over] ?? 1) - 1),
      );
      const target = place === 0 && { target: { text: `≥ ${paper}`, met: percent >= paper } };
      return {
        work: `AETD's gain over \`${over}\``,
        unit: "%",
        values: { aetd: percent, "aetd, braid's α": tuned, "the thesis": paper },
        ...target,
      };
    };
    return [
      { work: `senders disturb within ${interferenceM} m`, unit: "Mbit/s", values },
      gain("ett", 16.7),
      gain("wcett", 22.1),
    ];
  });
}
