/** What the running mesh's own model predicts, against what iperf3 then gets. */
import { setTimeout } from "node:timers/promises";
import type { WhatIfDocument } from "../daemon/documents/capacity.ts";
import { ask } from "../daemon/linux/control-client.ts";
import { at } from "../daemon/model/lists.ts";
import { serially } from "../daemon/timing/serial.ts";
import { downloadTimes } from "../lab/netns/downloads.ts";
import { waitForChoice } from "../lab/netns/strategies.ts";
import { throughputMbit, waitForRoutes } from "../lab/netns/traffic.ts";
import type { Row } from "./figure.ts";
import { chain, type Document, onStage } from "./stage.ts";

const SECONDS = 10;
const SIDE_BY_SIDE = 5;
const GATEWAY = { node: [{ name: "n1", announce: ["0.0.0.0/0"] }] };

function across(
  nodes: number,
  radios: number,
  more: Document = {},
  defaults: Document = {},
): Document {
  return chain(
    nodes,
    radios,
    { demand: [{ from: "n1", to: `n${nodes}`, mbit: 1 }], ...more },
    defaults,
  );
}

function grid(width: number, channels: number[], more: Document = {}): Document {
  return { generate: { shape: "grid", width }, defaults: { channels }, ...GATEWAY, ...more };
}

const CASES: [string, Document][] = [
  ["one flow, 1 hop", across(2, 1)],
  ["one flow, 3 hops at 12 Mbit/s", across(4, 1, {}, { rate_mbit: 12 })],
  ["one flow, 8 hops", across(9, 1)],
  ["one flow, 4 hops, 2 radios", across(5, 2)],
  [
    "the same, one channel half foreign",
    across(5, 2, { event: [{ at_s: 0, action: "jam", channel: 36, share: 0.5 }] }),
  ],
  ["all download, chain of 6", chain(6, 1, GATEWAY)],
  ["all download, 3×3 grid", grid(3, [36])],
  ["all download, 4×4 grid", grid(4, [36])],
  ["the same, 2 radios", grid(4, [36, 149])],
  ["the same, under priority", grid(4, [36, 149], { strategy: "priority" })],
  ["unseen: one flow, 6 hops, 2 radios", across(7, 2)],
  ["unseen: all download, chain of 9", chain(9, 1, GATEWAY)],
  ["unseen: all download, 3×3 grid, 3 radios", grid(3, [36, 44, 149])],
  [
    "unseen: all download, 5×4 grid",
    grid(5, [36], { generate: { shape: "grid", width: 5, height: 4 } }),
  ],
];

function compare(
  work: string,
  document: Document,
  alone: ReturnType<typeof serially>,
): Promise<Row> {
  return onStage({ strategy: "static", ...document }, "braid", async (lab) => {
    const { nodes, events } = lab.scenario;
    const [first, others] = [at(nodes, 0), nodes.slice(1)];
    for (const event of events) await lab.act(event);
    await alone(() => lab.startDaemons().then(() => waitForRoutes(lab)));
    await waitForChoice(lab);
    await setTimeout(events.length > 0 ? 5000 : 0);
    const predict = async (wholeDomains: boolean): Promise<number> => {
      const { headroom, demand_mbit } = await ask<WhatIfDocument>(
        lab.file(first, "braid.sock"),
        "capacity",
        { whole_domains: wholeDomains },
      );
      return (headroom ?? 0) * demand_mbit;
    };
    const [model, domains] = [await predict(false), await predict(true)];
    const measured = await alone(async () => {
      if (!first.hasUplink)
        return throughputMbit(lab, {
          from: first,
          to: at(nodes, others.length),
          seconds: SECONDS,
          flags: ["--congestion", "cubic"],
        });
      const megabytes = Math.ceil((2 * SECONDS * model) / 8 / others.length);
      return (
        (8 * megabytes * others.length) /
        Math.max(...(await downloadTimes(lab, first, others, megabytes)))
      );
    });
    const error = 100 * (model / measured - 1);
    return {
      work,
      unit: "Mbit/s",
      values: { measured, model, "whole domains": domains },
      target: {
        text: `within 20%; is ${error > 0 ? "+" : ""}${error.toFixed(0)}%`,
        met: Math.abs(error) <= 20,
      },
    };
  });
}

export async function model(): Promise<Row[]> {
  const rows: Row[] = [];
  while (rows.length < CASES.length) {
    const alone = serially();
    rows.push(
      ...(await Promise.all(
        CASES.slice(rows.length, rows.length + SIDE_BY_SIDE).map(([work, document]) =>
          compare(work, document, alone),
        ),
      )),
    );
  }
  return rows;
}
