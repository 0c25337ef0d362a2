/** Zhou's (2010) experiments with association. Computed on his model; nothing is sent. */
import type { Random } from "../daemon/host/clock.ts";
import { bandwidthsUnder, POLICIES, type Problem } from "../daemon/model/association/cells.ts";
import { bestPlan } from "../daemon/model/association/search.ts";
import { sum } from "../daemon/model/lists.ts";
import { distance } from "../lab/scenario/generate.ts";
import { seededRandom } from "../lab/scenario/random.ts";
import { rateAt, scatter } from "./fields.ts";
import type { Row } from "./figure.ts";
import { mean, meansOf, median, seeds } from "./stage.ts";

const RUNS = 100;
const AREA_OF_POINT_M2 = 3600;
const MARGIN_M = 90;
const CANDIDATES = 3000;

/**
 * The thesis gives no layout. Access points are scattered, and clients that reach at least two are drawn, and drawn
 * anew, until the standard deviation of their best rates is within `spread`.
 */
function field(
  points: number,
  clients: number,
  [least, most]: readonly [number, number],
  random: Random,
): Problem {
  const sideM = Math.sqrt(points * AREA_OF_POINT_M2);
  const spots = scatter(points, sideM, sideM, random);
  const anywhere = (): number => (sideM + 2 * MARGIN_M) * random() - MARGIN_M;
  const pool = Array.from({ length: CANDIDATES }, () => {
    const here = { x: anywhere(), y: anywhere() };
    const metres = spots.map((spot) => distance(here, spot));
    const rates = metres.map((each) => rateAt(each) ?? 0);
    return { rates, signals: metres.map((each) => -each), best: Math.max(...rates) };
  }).filter(({ rates }) => rates.filter(Boolean).length > 1);
  const draw = () =>
    pool[Math.floor(random() * pool.length)] ?? { rates: [], signals: [], best: 0 };
  const miss = (drawn: typeof pool): number => {
    const middle = mean(drawn.map(({ best }) => best));
    const deviation = Math.sqrt(mean(drawn.map(({ best }) => (best - middle) ** 2)));
    return Math.max(0, least - deviation, deviation - most);
  };
  let drawn = Array.from({ length: clients }, draw);
  for (let tries = 0; miss(drawn) > 0; tries++) {
    if (tries > 100 * CANDIDATES) return field(points, clients, [least, most], random);
    const other = drawn.with(Math.floor(random() * clients), draw());
    if (miss(other) <= miss(drawn)) drawn = other;
  }
  return {
    rates: drawn.map(({ rates }) => rates),
    signals: drawn.map(({ signals }) => signals),
    routers: [...spots.keys()],
    backhauls: spots.map(() => Number.POSITIVE_INFINITY),
  };
}

function throughputRow(points: number, clients: number, spread: readonly [number, number]): Row {
  const values = meansOf(
    seeds(RUNS).map((seed) => {
      const problem = field(points, clients, spread, seededRandom(seed));
      return Object.fromEntries(
        POLICIES.map((policy) => [
          policy,
          sum(bandwidthsUnder(problem, bestPlan(problem, policy)), Number),
        ]),
      );
    }),
  );
  const gain = 100 * ((values.fulfilment ?? 0) / (values.bandwidth ?? 1) - 1);
  return {
    work: `${points} access points, ${clients} clients, σ ${spread.join(" to ")}`,
    unit: "Mbit/s",
    values,
    ...(spread[0] >= 23 && {
      target: { text: `over 40% above bandwidth; is ${gain.toFixed(0)}%`, met: gain > 40 },
    }),
  };
}

export async function association(): Promise<Row[]> {
  const spreads = [
    [5, 6],
    [15, 16],
    [23, 24],
  ] as const;
  const rows = [
    ...spreads.map((spread) => throughputRow(3, 10, spread)),
    ...spreads.map((spread) => throughputRow(10, 40, spread)),
  ];
  const timesMs = seeds(RUNS).map((seed) => {
    const [problem, before] = [field(10, 40, spreads[2], seededRandom(seed)), process.cpuUsage()];
    bestPlan(problem, "fulfilment");
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000;
  });
  const timeRow = (work: string, ms: number): Row => ({
    work,
    unit: "ms of CPU",
    values: { fulfilment: ms },
    target: { text: "< 100", met: ms < 100 },
  });
  return [
    ...rows,
    timeRow("solving 10 and 40: the median", median(timesMs)),
    timeRow("the slowest", Math.max(...timesMs)),
  ];
}
