/** The emulated air against 802.11 arithmetic and against ns-3, on static routes with no daemon. */

import { readFileSync } from "node:fs";
import { at } from "../daemon/model/lists.ts";
import { throughputMbit } from "../lab/netns/traffic.ts";
import { REFERENCES, type Reference, referenceChain } from "./air-reference.ts";
import type { Row } from "./figure.ts";
import { chain, onStage } from "./stage.ts";
import { routeStatically } from "./wifi/mesh.ts";

/** DIFS, the mean backoff, 1,534 bytes at 54 Mbit/s, SIFS, and an ACK at 24 Mbit/s. */
const FRAME_US = 34 + 67.5 + 248 + 16 + 28;
const ONE_LINK_MBIT = (1470 * 8) / FRAME_US;
const FLOOD = ["--udp", "--bitrate", "36M", "--length", "1470"];

/** A receiver gets whole aggregates at once, and on a busy machine several before it next runs. */
function largestSocketBytes(): number {
  const limits = ["rmem_max", "wmem_max"].map((name) =>
    Number(readFileSync(`/proc/sys/net/core/${name}`, "utf8")),
  );
  return Math.min(...limits);
}

function flood(hops: number, radios: number, foreignShare = 0): Promise<number> {
  return onStage(
    chain(hops + 1, radios, { air: { interference_hops: hops } }),
    "braid",
    async (lab) => {
      await routeStatically(lab);
      await lab.act({ action: "jam", channel: 36, share: foreignShare, one_way: false });
      const [from, to] = [at(lab.scenario.nodes, 0), at(lab.scenario.nodes, hops)];
      const flows = to.radios.map(({ addresses }) =>
        throughputMbit(lab, { from, to, seconds: 5, address: at(addresses, 0), flags: FLOOD }),
      );
      return Math.min(...(await Promise.all(flows)));
    },
  );
}

/** Goodput along the chain of one row of ns-3's table. */
export function goodputMbit(
  reference: Reference,
  flow: "udp" | "tcp",
  seconds = 4,
): Promise<number> {
  const udp = ["--udp", "--bitrate", `${reference.rateMbit}M`, "--length", "1470"];
  const flags =
    flow === "tcp" ? ["--congestion", "cubic"] : [...udp, "--window", String(largestSocketBytes())];
  return onStage(referenceChain(reference), "braid", async (lab) => {
    await routeStatically(lab);
    const [from, to] = [at(lab.scenario.nodes, 0), at(lab.scenario.nodes, reference.hops)];
    return throughputMbit(lab, { from, to, seconds, flags });
  });
}

async function againstNs3(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const reference of REFERENCES) {
    const { standard, rateMbit, hops, heardHops } = reference;
    const path = hops === 1 ? "one hop" : `${hops} hops, heard over ${heardHops}`;
    const percent = hops === 1 ? 10 : 20;
    for (const flow of ["udp", "tcp"] as const) {
      const [expected, measured] = [reference[`${flow}Mbit`], await goodputMbit(reference, flow)];
      rows.push({
        work: `802.11${standard} at ${rateMbit}, ${path}, ${flow.toUpperCase()}`,
        unit: "Mbit/s",
        values: { "ns-3": expected, measured },
        target: {
          text: `within ${percent}%`,
          met: Math.abs(measured / expected - 1) <= percent / 100,
        },
      });
    }
  }
  return rows;
}

async function againstArithmetic(): Promise<Row[]> {
  const row = (work: string, expected: number, measured: number): Row => ({
    work,
    unit: "Mbit/s",
    values: { arithmetic: expected, measured },
    target: { text: "within 5%", met: Math.abs(measured / expected - 1) <= 0.05 },
  });
  const rows = [row("one link", ONE_LINK_MBIT, await flood(1, 1))];
  for (const hops of [2, 3, 4])
    rows.push(row(`${hops} hops that all interfere`, ONE_LINK_MBIT / hops, await flood(hops, 1)));
  rows.push(row("the slowest of three channels used at once", ONE_LINK_MBIT, await flood(1, 3)));
  rows.push(
    row(
      "one link beside a foreign network that takes half",
      ONE_LINK_MBIT / 2,
      await flood(1, 1, 0.5),
    ),
  );
  return rows;
}

export async function air(): Promise<Row[]> {
  return [...(await againstArithmetic()), ...(await againstNs3())];
}
