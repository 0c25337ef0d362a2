/** Real traffic between a lab's nodes, always bounded in time. */
import { once } from "node:events";
import { at } from "../../daemon/model/lists.ts";
import { hostPrefix } from "../../daemon/net/prefix.ts";
import { UserError } from "../../daemon/text/user-error.ts";
import type { ScenarioNode } from "../scenario/scenario.ts";
import type { Lab } from "./lab.ts";
import { waitFor } from "./wait.ts";

const COMMAND_TIMEOUT_MS = 120_000;
let nextPort = 5201;

export interface Output {
  status: number | null;
  stdout: string;
  stderr: string;
}

export async function execute(
  lab: Lab,
  node: ScenarioNode,
  command: readonly string[],
): Promise<Output> {
  const child = lab.spawn(node, command, {
    stdio: ["ignore", "pipe", "pipe"],
    timeout: COMMAND_TIMEOUT_MS,
  });
  const streams = [child.stdout, child.stderr].map(async (stream) =>
    Buffer.concat((await stream?.toArray()) ?? []),
  );
  const [[status], stdout, stderr] = await Promise.all([once(child, "close"), ...streams]);
  return { status, stdout: String(stdout), stderr: String(stderr) };
}

export async function pings(lab: Lab, from: ScenarioNode, address: string): Promise<boolean> {
  return (await execute(lab, from, ["ping", "-c", "1", "-W", "1", address])).status === 0;
}

export interface Flow {
  from: ScenarioNode;
  to: ScenarioNode;
  seconds: number;
  /** By default the receiver's main address. */
  address?: string;
  /** More flags for iperf3's client. */
  flags?: readonly string[];
  /** The command that both ends run under, such as `mptcpize run`. */
  wrapper?: readonly string[];
}

/** Runs `job` with the port of an iperf3 server for one test, and its report to come. */
export async function withServer<Result>(
  lab: Lab,
  node: ScenarioNode,
  address: string,
  job: (port: string, report: () => Promise<IperfReport>) => Promise<Result>,
  wrapper: readonly string[] = [],
): Promise<Result> {
  const port = String(nextPort++);
  const server = lab.spawn(node, [
    ...wrapper,
    "iperf3",
    "--server",
    "--one-off",
    "--json",
    "--bind",
    address,
    "--port",
    port,
  ]);
  try {
    const output = server.stdout?.toArray();
    await waitFor(
      "iperf3",
      async () => (await execute(lab, node, ["ss", "-Hltn", `sport = :${port}`])).stdout,
      10_000,
    );
    return await job(port, async () => JSON.parse(Buffer.concat((await output) ?? []).toString()));
  } finally {
    server.kill("SIGKILL");
  }
}

/** What the receiver got, in Mbit/s. The first second, with TCP's slow start, does not count. */
export function throughputMbit(
  lab: Lab,
  { from, to, seconds, address = to.address, flags = [], wrapper = [] }: Flow,
): Promise<number> {
  const measure = async (port: string, report: () => Promise<IperfReport>): Promise<number> => {
    const client = [
      ...wrapper,
      "iperf3",
      "--client",
      address,
      "--port",
      port,
      "--time",
      String(seconds + 1),
      ...flags,
    ];
    const { status, stderr } = await execute(lab, from, [...client, "--connect-timeout", "10000"]);
    if (status !== 0) throw new UserError(`iperf3 failed: ${stderr.trim()}`);
    const steady = (await report()).intervals.slice(1, seconds + 1).map(({ sum }) => sum);
    const total = (key: "bytes" | "seconds"): number =>
      steady.reduce((sum, interval) => sum + interval[key], 0);
    return (total("bytes") * 8) / total("seconds") / 1e6;
  };
  return withServer(lab, to, address, measure, wrapper);
}

interface IperfReport {
  intervals: { sum: { bytes: number; seconds: number } }[];
}

/** Until every daemon has a route in the kernel to every other, in each family. */
export async function waitForRoutes(lab: Lab): Promise<void> {
  const daemons = lab.scenario.nodes.filter(({ daemon }) => daemon);
  for (const node of daemons) {
    const wanted = daemons
      .filter((other) => other !== node)
      .flatMap(({ radios }) => at(radios, 0).addresses);
    await waitFor(`the routes of ${node.name}`, async () => {
      const routes = (await lab.view(node, "routes")).filter(({ installed }) => installed);
      return wanted.every((address) =>
        routes.some(({ destination }) => destination === hostPrefix(address)),
      );
    });
  }
}

/** Until routes are there and each bundle has this many proven links. */
export async function waitForBundles(lab: Lab, links: number): Promise<void> {
  await waitForRoutes(lab);
  for (const node of lab.scenario.nodes.filter(({ daemon }) => daemon)) {
    await waitFor(`the bundles of ${node.name}`, async () => {
      const bundles = await lab.view(node, "bundles");
      return bundles.every(
        (bundle) => bundle.links.filter(({ etx }) => etx !== null && etx < 1.5).length === links,
      );
    });
  }
}
