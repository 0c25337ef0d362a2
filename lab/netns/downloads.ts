/** Many nodes downloading at once. */
import { UserError } from "../../daemon/text/user-error.ts";
import type { ScenarioNode } from "../scenario/scenario.ts";
import type { Lab } from "./lab.ts";
import { execute, withServer } from "./traffic.ts";

/** The seconds that each takes to get so much from `source`, all starting together. */
export function downloadTimes(
  lab: Lab,
  source: ScenarioNode,
  nodes: readonly ScenarioNode[],
  megabytes: number,
): Promise<number[]> {
  const download = async (node: ScenarioNode, port: string): Promise<number> => {
    const startMs = performance.now();
    const flags = [
      "--reverse",
      "--bytes",
      String(1e6 * megabytes),
      "--length",
      "16K",
      "--congestion",
      "cubic",
    ];
    const { status, stderr } = await execute(lab, node, [
      "iperf3",
      "--client",
      source.address,
      "--port",
      port,
      ...flags,
    ]);
    if (status !== 0) throw new UserError(`iperf3 failed on ${node.name}: ${stderr.trim()}`);
    return (performance.now() - startMs) / 1000;
  };
  const withServers = (ports: readonly string[]): Promise<number[]> =>
    ports.length < nodes.length
      ? withServer(lab, source, source.address, (port) => withServers([...ports, port]))
      : Promise.all(nodes.map((node, place) => download(node, ports[place] ?? "")));
  return withServers([]);
}
