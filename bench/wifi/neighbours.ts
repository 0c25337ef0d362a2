/** What other traffic gets beside bulk flows: a second neighbour's download, a ping, a short request. */
import { setTimeout } from "node:timers/promises";
import type { Lab } from "../../lab/netns/lab.ts";
import { execute, throughputMbit } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";
import { type Row, spread } from "../figure.ts";
import { chain, median, nodeScript } from "../stage.ts";
import { endsOf, tcp } from "./loads.ts";
import { braidStages, documentOf, isBraid, stagesFor, staticStage } from "./mesh.ts";
import { inTurns, withAll } from "./turns.ts";

const PLAIN = "plain";
const EF = String(46 << 2);

/** Answers each request with four segments. */
const SERVER = `require("net").createServer({ noDelay: true }, (socket) =>
  socket.on("data", () => socket.write(Buffer.alloc(5600))).on("error", () => {})).listen(8000);`;

/** Asks every 20 ms, and prints the median of the times in milliseconds. */
const CLIENT = `
const socket = require("net").connect({ port: 8000, host: process.argv[1], noDelay: true });
const times = [];
let [start, bytes] = [0, 0];
const ask = () => { [start, bytes] = [performance.now(), 0]; socket.write("?"); };
socket.on("connect", ask).on("data", (data) => {
  if ((bytes += data.length) < 5600) return;
  if (times.push(performance.now() - start) < 30) return void setTimeout(ask, 20);
  console.log(times.sort((a, b) => a - b)[15]);
  socket.destroy();
});`;

/** The ratio to plain routes that is furthest from what is wanted. */
function rowOf(
  work: string,
  unit: string,
  runs: Record<string, number[]>,
  [least, most]: [number, number],
): Row {
  const { values, ranges } = spread(runs);
  const ratios = Object.keys(values)
    .filter(isBraid)
    .map((name) => Number(values[name]) / Number(values[PLAIN]));
  const [lowest, highest] = [Math.min(...ratios), Math.max(...ratios)];
  const text = `${least > 0 ? `${least}× to ` : "≤ "}${most}× plain; is ${lowest.toFixed(2)}× to ${highest.toFixed(2)}×`;
  return { work, unit, values, ranges, target: { text, met: lowest >= least && highest <= most } };
}

function column<Name extends string>(
  runs: Record<string, Record<Name, number>[]>,
  name: Name,
): Record<string, number[]> {
  return Object.fromEntries(
    Object.entries(runs).map(([contender, each]) => [contender, each.map((run) => run[name])]),
  );
}

async function fairness(): Promise<Row[]> {
  const link = [
    { between: ["n2", "n1"], rate_mbit: 7.2 },
    { between: ["n2", "n3"], rate_mbit: 300 },
  ];
  const document = (driver = "none") => chain(3, 1, { link }, { standard: "n", driver });
  const download = (lab: Lab, to: string): Promise<number> =>
    throughputMbit(lab, {
      from: lab.node("n2"),
      to: lab.node(to),
      seconds: 3,
      flags: ["-C", "cubic"],
    });
  const runs = await withAll({ [PLAIN]: staticStage(document()), ...stagesFor(document) }, (labs) =>
    inTurns(labs, async (lab) => {
      const [slow, fast] = await Promise.all([download(lab, "n1"), download(lab, "n3")]);
      return { slow, fast };
    }),
  );
  return [
    rowOf("a neighbour at 7, beside one at 300", "Mbit/s", column(runs, "slow"), [0.9, 1.1]),
    rowOf("that one at 300", "Mbit/s", column(runs, "fast"), [0.9, 1.1]),
  ];
}

async function pingMs(lab: Lab, flags: string[]): Promise<number> {
  const { from, to } = endsOf(lab);
  const { stdout } = await execute(lab, from, [
    "ping",
    "-i",
    "0.03",
    "-w",
    "2",
    ...flags,
    to.address,
  ]);
  return median([...stdout.matchAll(/time=([\d.]+)/g)].map(([, ms]) => Number(ms)));
}

async function requestMs(lab: Lab): Promise<number> {
  const { from, to } = endsOf(lab);
  return Number((await execute(lab, from, nodeScript(CLIENT, to.address))).stdout);
}

async function latency(): Promise<Row[]> {
  const path = { rates: [144, 300], hops: 2 };
  const best = staticStage(documentOf({ ...path, rates: [300] }));
  const runs = await withAll({ [PLAIN]: best, ...braidStages(path) }, async (labs) => {
    for (const lab of Object.values(labs)) {
      const { to } = endsOf(lab);
      lab.spawn(to, nodeScript(SERVER));
      await waitFor("the server", async () => (await execute(lab, to, ["ss", "-Hltn"])).stdout);
    }
    return inTurns(labs, async (lab) => {
      const idle = await requestMs(lab);
      const bulk = tcp("cubic", 4, 3)(lab);
      await setTimeout(1200);
      const [ping, marked, request] = await Promise.all([
        pingMs(lab, []),
        pingMs(lab, ["-Q", EF]),
        requestMs(lab),
        bulk,
      ]);
      return { idle, ping, marked, request };
    });
  });
  return [
    rowOf("a ping beside four flows", "ms", column(runs, "ping"), [0, 1]),
    rowOf("the same, marked EF", "ms", column(runs, "marked"), [0, 1]),
    rowOf("a request and reply beside four flows", "ms", column(runs, "request"), [0, 1]),
    rowOf("the same, on idle links", "ms", column(runs, "idle"), [0, 1]),
  ];
}

export async function sharing(): Promise<Row[]> {
  return [...(await fairness()), ...(await latency())];
}
