/** Bulk transfers from one end of a chain to the other. Each gives its goodput in Mbit/s. */
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { at } from "../../daemon/model/lists.ts";
import type { Lab } from "../../lab/netns/lab.ts";
import { ip } from "../../lab/netns/namespaces.ts";
import { execute, type Flow, throughputMbit } from "../../lab/netns/traffic.ts";
import { waitFor } from "../../lab/netns/wait.ts";

/** After a first second that does not count. */
const SECONDS = 2;
const QUIC_FILE_BYTES = 2 ** 30;
let nextQuicPort = 4433;

export type Load = (lab: Lab) => Promise<number>;

export function endsOf({ scenario: { nodes } }: Lab): Pick<Flow, "from" | "to"> {
  return { from: at(nodes, 0), to: at(nodes, nodes.length - 1) };
}

export function tcp(congestion: string, flows = 1, seconds = SECONDS): Load {
  const flags = ["--congestion", congestion, "--parallel", String(flows)];
  return (lab) => throughputMbit(lab, { ...endsOf(lab), seconds, flags });
}

/** The sender opens a subflow from each further radio. An MPTCP socket takes its congestion control from the route. */
export const mptcp: Load = async (lab) => {
  const { from, to } = endsOf(lab);
  const limits = ["mptcp endpoint flush", "mptcp limits set subflow 8"];
  const routes = from.radios.map(
    ({ name }, radio) => `route replace ${to.address} dev ${name} metric ${radio} congctl cubic`,
  );
  const subflows = from.radios
    .slice(1)
    .map(({ name, addresses: [address] }) => `mptcp endpoint add ${address} dev ${name} subflow`);
  ip([...limits, ...routes, ...subflows], lab.namespace(from));
  ip(limits, lab.namespace(to));
  return throughputMbit(lab, { from, to, seconds: SECONDS, wrapper: ["mptcpize", "run"] });
};

/** ngtcp2's example programs, with their default of CUBIC. The download is cut short. */
export const quic: Load = async (lab) => {
  const { from, to } = endsOf(lab);
  const [folder, port] = [join(lab.folder, "quic"), String(nextQuicPort++)];
  const [key, certificate, served, received] = ["key", "certificate", "served", "received"].map(
    (name) => join(folder, name),
  ) as [string, string, string, string];
  for (const each of [served, received]) mkdirSync(each, { recursive: true });
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=lab";
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", certificate], {
    stdio: "ignore",
  });
  writeFileSync(join(served, "file"), "");
  truncateSync(join(served, "file"), QUIC_FILE_BYTES);
  const quiet = { stdio: "ignore" } as const;
  const programs = [
    lab.spawn(
      from,
      ["gtlsserver", "-q", "-d", served, from.address, port, key, certificate],
      quiet,
    ),
  ];
  try {
    await waitFor(
      "the QUIC server",
      async () => (await execute(lab, from, ["ss", "-Hlun", `sport = :${port}`])).stdout,
    );
    const url = "https://lab/file";
    programs.push(
      lab.spawn(to, ["gtlsclient", "-q", `--download=${received}`, from.address, port, url], quiet),
    );
    const sample = async (afterMs: number): Promise<{ bytes: number; atMs: number }> => {
      await setTimeout(afterMs);
      return { bytes: statSync(join(received, "file")).size, atMs: performance.now() };
    };
    const [first, last] = [await sample(1000), await sample(1000 * SECONDS)];
    return (8 * (last.bytes - first.bytes)) / (last.atMs - first.atMs) / 1000;
  } finally {
    for (const program of programs) program.kill("SIGKILL");
    rmSync(folder, { recursive: true });
  }
};
