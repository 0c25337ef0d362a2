/**
 * Zhou's (2010) mixed integer program for routes and channels together, on HiGHS. It maximises the sum of the
 * sources' rates, plus the least of them, less a penalty for links that share a channel and a little for each
 * link used. As printed it has no variables for channels, and lets opposite flows cancel; this form has both.
 *
 * By source s, sink t, arc a, node v and channel k: r is a rate and z the least; y chooses a sink, and g is what
 * that takes; f is a flow, and b says that there is one; q counts the splits; c gives an arc a channel, and x a
 * node; p is an arc's penalty, for those that share its channel.
 */
import type { Pace } from "./planner.ts";

const PENALTY = 100;

export interface Arc {
  from: number;
  to: number;
  link: number;
  mbit: number;
  channels: readonly number[];
}

export interface JointProblem {
  nodeCount: number;
  /** Both directions of each link. */
  arcs: readonly Arc[];
  /** `start` has the nodes of one way to a sink, so that the solver has a solution from the first. */
  sources: readonly { node: number; sinks: readonly number[]; start?: readonly number[] }[];
  /** 0 for any number. */
  paths: number;
  /** Of two arcs of different links on one channel. */
  clash(first: Arc, second: Arc): number;
  /** A node can be on no more than `count` of these channels. */
  radios: readonly { node: number; channels: readonly number[]; count: number }[];
  /** With directional radios: how many links each node can have. */
  linkLimits?: readonly number[] | undefined;
}

export interface JointSolution {
  /** This and `rates` let the solution be held against the published examples. */
  objective: number;
  gap: number;
  rates: number[];
  /** By arc. */
  channels: Map<number, number>;
  /** By source. */
  paths: { nodes: number[]; mbit: number }[][];
}

/** The weights that the thesis leaves open: it says only that incoming links hurt more. */
export function clashAtNode(first: Arc, second: Arc): number {
  if (first.to === second.to) return 0.03;
  if (first.to === second.from || first.from === second.to) return 0.02;
  return first.from === second.from ? 0.01 : 0;
}

type Term = [factor: number, name: string];

function sumText(terms: readonly Term[]): string {
  return terms
    .map(([factor, name]) => `${factor < 0 ? "-" : "+"} ${Math.abs(factor).toFixed(6)} ${name}`)
    .join("\n ");
}

class Program {
  readonly goal: Term[] = [];
  readonly rows: string[] = [];
  readonly binaries = new Set<string>();

  binary(name: string): string {
    this.binaries.add(name);
    return name;
  }

  require(terms: readonly Term[], relation: "<=" | "=", bound: number): void {
    if (terms.length > 0) this.rows.push(`${sumText(terms)} ${relation} ${bound}`);
  }

  /** In CPLEX's LP format. */
  get text(): string {
    const rows = this.rows.map((row, place) => ` row${place}: ${row}`);
    return [
      "Maximize",
      ` goal: ${sumText(this.goal)}`,
      "Subject To",
      ...rows,
      "Binaries",
      ...this.binaries,
      "End",
    ].join("\n");
  }
}

function addFlows(program: Program, { nodeCount, arcs, sources, paths }: JointProblem): void {
  const places = [...arcs.keys()];
  const channelsOf = (a: number): Term[] =>
    (arcs[a]?.channels ?? []).map((k) => [-1, program.binary(`c${a}_${k}`)]);
  for (const [s, { node, sinks }] of sources.entries()) {
    program.goal.push(
      [1, `r${s}`],
      ...places.map((a): Term => [-2 / arcs.length, program.binary(`b${s}_${a}`)]),
    );
    program.require(
      [
        [1, "z"],
        [-1, `r${s}`],
      ],
      "<=",
      0,
    );
    program.require(
      sinks.map((t) => [1, program.binary(`y${s}_${t}`)]),
      "=",
      1,
    );
    for (let v = 0; v < nodeCount; v++) {
      const [leaving, entering] = [
        places.filter((a) => arcs[a]?.from === v),
        places.filter((a) => arcs[a]?.to === v),
      ];
      const balance = [
        ...leaving.map((a): Term => [1, `f${s}_${a}`]),
        ...entering.map((a): Term => [-1, `f${s}_${a}`]),
      ];
      if (v === node) balance.push([-1, `r${s}`]);
      if (sinks.includes(v)) {
        balance.push([1, `g${s}_${v}`]);
        const most = entering.reduce((total, a) => total + (arcs[a]?.mbit ?? 0), 0);
        program.require(
          [
            [1, `g${s}_${v}`],
            [-most, `y${s}_${v}`],
          ],
          "<=",
          0,
        );
      }
      program.require(balance, "=", 0);
      if (paths > 0)
        program.require(
          [...leaving.map((a): Term => [1, `b${s}_${a}`]), [-1, `q${s}_${v}`]],
          "<=",
          1,
        );
    }
    if (paths > 0)
      program.require(
        Array.from({ length: nodeCount }, (_, v) => [1, `q${s}_${v}`]),
        "<=",
        paths - 1,
      );
    for (const [a, { mbit }] of arcs.entries()) {
      program.require(
        [
          [1, `f${s}_${a}`],
          [-mbit, `b${s}_${a}`],
        ],
        "<=",
        0,
      );
      program.require([[1, `b${s}_${a}`], ...channelsOf(a)], "<=", 0);
    }
  }
  program.goal.push([1, "z"]);
  for (const [a, { mbit }] of arcs.entries())
    program.require(
      [
        ...sources.map((_, s): Term => [1, `f${s}_${a}`]),
        ...channelsOf(a).map(([, name]): Term => [-mbit, name]),
      ],
      "<=",
      0,
    );
}

function addChannels(program: Program, { arcs, clash, radios, linkLimits }: JointProblem): void {
  const termsOf = (isAmong: (arc: Arc) => boolean): Term[] =>
    arcs.flatMap((arc, a) =>
      isAmong(arc) ? arc.channels.map((k): Term => [1, `c${a}_${k}`]) : [],
    );
  for (const link of new Set(arcs.map((arc) => arc.link)))
    program.require(
      termsOf((arc) => arc.link === link),
      "<=",
      1,
    );
  for (const [node, limit] of linkLimits?.entries() ?? [])
    program.require(
      termsOf(({ from, to }) => from === node || to === node),
      "<=",
      limit,
    );
  for (const [a, arc] of arcs.entries()) {
    program.goal.push([-PENALTY / 2, `p${a}`]);
    const rivals = arcs
      .map((other, place) => ({
        other,
        place,
        weight: other.link === arc.link ? 0 : clash(arc, other),
      }))
      .filter(({ weight }) => weight > 0);
    for (const k of arc.channels) {
      const terms = rivals.flatMap(({ other, place, weight }): Term[] =>
        other.channels.includes(k) ? [[weight, `c${place}_${k}`]] : [],
      );
      const most = terms.reduce((total, [weight]) => total + weight, 0);
      if (most > 0)
        program.require(
          [...terms, [most, `c${a}_${k}`], [-1, `p${a}`]],
          "<=",
          Number(most.toFixed(6)),
        );
    }
  }
  for (const { node, channels, count } of radios) {
    program.require(
      channels.map((k) => [1, program.binary(`x${node}_${k}`)]),
      "<=",
      count,
    );
    for (const [a, arc] of arcs.entries())
      for (const k of arc.from === node || arc.to === node
        ? arc.channels.filter((each) => channels.includes(each))
        : [])
        program.require(
          [
            [1, `c${a}_${k}`],
            [-1, `x${node}_${k}`],
          ],
          "<=",
          0,
        );
  }
}

/** Takes one source's flow apart into paths. */
function pathsOf(
  arcs: readonly Arc[],
  flows: number[],
  source: number,
  isEnd: (node: number) => boolean,
): JointSolution["paths"][number] {
  const paths: JointSolution["paths"][number] = [];
  for (;;) {
    const [nodes, used] = [[source], [] as number[]];
    for (let node = source; !isEnd(node); ) {
      const next = arcs.findIndex(
        ({ from, to }, a) => from === node && (flows[a] ?? 0) > 1e-4 && !nodes.includes(to),
      );
      if (next < 0) return paths;
      node = arcs[next]?.to ?? node;
      nodes.push(node);
      used.push(next);
    }
    const mbit = Math.min(...used.map((a) => flows[a] ?? 0));
    for (const a of used) flows[a] = (flows[a] ?? 0) - mbit;
    paths.push({ nodes, mbit });
  }
}

/** The best solution that is found in time; undefined if there is none by then. No source may be among its own sinks. */
export async function solveJoint(
  problem: JointProblem,
  timeLimitS: number,
  { progress }: Pace,
): Promise<JointSolution | undefined> {
  const program = new Program();
  addFlows(program, problem);
  addChannels(program, problem);
  const highs = await (await import("highs")).default();
  return highs.withModel({ format: "lp", data: program.text }, (model) => {
    model.options.set({ output_flag: false, time_limit: timeLimitS, mip_heuristic_effort: 0.5 });
    const known = problem.sources.flatMap(({ start = [] }, s) =>
      (start.length > 0 ? problem.arcs : []).map(({ from, to }, a) => ({
        column: model.getColByName(`b${s}_${a}`),
        value: Number(start.includes(from) && start[start.indexOf(from) + 1] === to),
      })),
    );
    if (known.length > 0)
      model.setSolution({
        indices: known.map(({ column }) => column),
        values: known.map(({ value }) => value),
      });
    model.run({
      [highs.constants.callbackType.mipInterrupt]: ({
        data: { running_time: seconds = 0, mip_gap: gap = Number.NaN },
      }) =>
        void progress(
          `${Math.floor(seconds)} of ${timeLimitS} s; ${Number.isFinite(gap) ? `the gap is ${Math.round(100 * gap)}%` : "no solution yet"}`,
        ),
    });
    const FEASIBLE = 2;
    if (Number(model.info.get("primal_solution_status")) !== FEASIBLE) return undefined;
    const { colValue } = model.getSolution();
    const solved = (name: string): number => colValue[model.getColByName(name)] ?? 0;
    const { arcs, sources } = problem;
    const flows = sources.map((_, s) => arcs.map((_arc, a) => solved(`f${s}_${a}`)));
    const channels = arcs.flatMap((arc, a) =>
      flows.some((own) => (own[a] ?? 0) > 1e-4)
        ? arc.channels.filter((k) => solved(`c${a}_${k}`) > 0.5).map((k) => [a, k] as const)
        : [],
    );
    return {
      objective: model.getObjectiveValue(),
      gap: Number(model.info.get("mip_gap")),
      rates: sources.map((_, s) => solved(`r${s}`)),
      channels: new Map(channels),
      paths: sources.map(({ node, sinks }, s) =>
        pathsOf(
          arcs,
          flows[s] ?? [],
          node,
          (each) => sinks.includes(each) && solved(`y${s}_${each}`) > 0.5,
        ),
      ),
    };
  });
}
