/** The P2P capacity study's four linear programs, for flows whose paths are settled. On HiGHS. */
import type { Constraint } from "../fairness.ts";
import { sum } from "../lists.ts";

/** The study's MRA, MGMRA, MMRA and proportional fairness. */
export const SCHEMES = ["throughput", "guarantee", "max_min", "proportional"] as const;

export interface Terms {
  scheme: (typeof SCHEMES)[number];
  /** For `guarantee`. */
  minimumMbit: number;
  /** For `proportional`: the least that the slowest rate may be of the fastest. */
  ratio: number;
}

export interface Flows {
  constraints: readonly Constraint[];
  /** By flow: more is of no use to it. */
  mostMbit: readonly number[];
}

export type Solver = Awaited<ReturnType<typeof import("highs").default>>;

export const SLACK = 1e-7;

/** The most that all can get alike. */
export function commonMbit({ constraints }: Flows): number {
  return 1 / Math.max(...constraints.map((uses) => sum(uses.values(), (use) => use)));
}

/** What each could get with the air to itself. */
export function aloneMbit({ constraints, mostMbit }: Flows): number[] {
  return mostMbit.map((most, flow) =>
    Math.min(most, 1 / Math.max(...constraints.map((uses) => uses.get(flow) ?? 0))),
  );
}

/** Undefined if the guarantee cannot be kept. */
export function floorsOf(flows: Flows, { scheme, minimumMbit }: Terms): number[] | undefined {
  const floor = {
    throughput: 0,
    proportional: 0,
    guarantee: minimumMbit,
    max_min: commonMbit(flows),
  }[scheme];
  const floors = flows.mostMbit.map((most) => Math.min(most, floor));
  const fits = (uses: Constraint): boolean =>
    sum(uses, ([flow, use]) => use * (floors[flow] ?? 0)) <= 1 + SLACK;
  return flows.constraints.every(fits) ? floors : undefined;
}

/** The rates with the largest sum, from those floors up. */
export function bestRates(
  solver: Solver,
  flows: Flows,
  floors: readonly number[],
  { scheme, ratio }: Terms,
): number[] {
  const count = floors.length;
  const rows = flows.constraints.map((uses) => ({ terms: [...uses], most: 1 }));
  // The last column is the fastest rate. A flow that can use little must not hold the others down, so it is cut afterwards.
  const isProportional = scheme === "proportional";
  for (const flow of isProportional ? floors.keys() : [])
    rows.push(
      {
        terms: [
          [flow, 1],
          [count, -1],
        ],
        most: 0,
      },
      {
        terms: [
          [flow, -1],
          [count, ratio],
        ],
        most: 0,
      },
    );
  const starts = [0];
  for (const { terms } of rows) starts.push((starts.at(-1) ?? 0) + terms.length);
  const size = { numCols: count + 1, numRows: rows.length };
  const entries = rows.flatMap(({ terms }) => terms);
  const program = {
    ...size,
    sense: solver.constants.objectiveSense.maximize,
    colCost: [...floors.map(() => 1), 0],
    colLower: [...floors.map((floor) => floor * (1 - SLACK)), 0],
    colUpper: [
      ...flows.mostMbit.map((most) => (isProportional ? solver.infinity : most)),
      solver.infinity,
    ],
    rowLower: rows.map(() => -solver.infinity),
    rowUpper: rows.map(({ most }) => most),
    matrix: {
      ...size,
      format: "csr",
      starts,
      indices: entries.map(([column]) => column),
      values: entries.map(([, value]) => value),
    },
  } as const;
  return solver.withModel(program, (model) => {
    model.options.set({ output_flag: false, presolve: "off" });
    model.run();
    if (model.getModelStatus() !== solver.constants.modelStatus.optimal)
      throw new Error("HiGHS has found no rates");
    const { colValue } = model.getSolution();
    return flows.mostMbit.map((most, flow) => Math.min(most, Math.max(0, colValue[flow] ?? 0)));
  });
}
