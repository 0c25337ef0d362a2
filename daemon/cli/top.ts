/** `braid top`: each link's rates, loss and queue, redrawn until a key ends it. */
import { setTimeout } from "node:timers/promises";
import type { LinkRow, QueueRow, ViewRows } from "../documents/views.ts";
import { ask } from "../linux/control-client.ts";
import { UserError } from "../text/user-error.ts";
import { type Column, renderTable } from "./table.ts";

const Screen = {
  enter: "\u001b[?1049h\u001b[?25l",
  leave: "\u001b[?25h\u001b[?1049l",
  home: "\u001b[H",
  clearLine: "\u001b[K",
  clearRest: "\u001b[J",
};
const QUIT_KEYS = ["q", "\u0003", "\u0004"];

export interface Reading {
  atMs: number;
  links: LinkRow[];
  queues: QueueRow[];
}

interface TopOptions {
  socket: string;
  interval: number;
  count: number | undefined;
}

async function read(socket: string): Promise<Reading> {
  const [{ links }, { queues }] = await Promise.all([
    ask<ViewRows>(socket, "links"),
    ask<ViewRows>(socket, "queues"),
  ]);
  // Both address families use the same links.
  const isFirst = (link: LinkRow, index: number): boolean =>
    links.findIndex((other) => isSameLink(link, other)) === index;
  return { atMs: performance.now(), links: links.filter(isFirst), queues };
}

function isSameLink(a: LinkRow, b: LinkRow): boolean {
  return (
    a.interface === b.interface &&
    (a.remote_mac ?? a.remote_address) === (b.remote_mac ?? b.remote_address)
  );
}

function renderTop(before: Reading, now: Reading, width?: number): string {
  const mbit = (link: LinkRow, key: "sent_bytes" | "received_bytes"): string | undefined => {
    const [earlier, later] = [
      before.links.find((other) => isSameLink(link, other))?.[key],
      link[key],
    ];
    if (typeof earlier !== "number" || later === null) return undefined;
    return ((8 * Math.max(0, later - earlier)) / (now.atMs - before.atMs) / 1000).toFixed(2);
  };
  const waiting = (link: LinkRow): number | undefined => {
    const queues = now.queues.filter((queue) => queue.interface === link.interface);
    return queues.length === 0
      ? undefined
      : queues.reduce((sum, queue) => sum + queue.backlog_packets, 0);
  };
  const columns: Column<LinkRow>[] = [
    { title: "NEIGHBOUR", kind: "name", cell: (link) => link.name ?? link.neighbour },
    { title: "LINK", cell: (link) => link.interface },
    { title: "USE", cell: (link) => link.use },
    { title: "OUT", kind: "number", cell: (link) => mbit(link, "sent_bytes") },
    { title: "IN", kind: "number", cell: (link) => mbit(link, "received_bytes") },
    { title: "RATE", kind: "number", cell: (link) => link.rate_mbit?.toFixed(1) },
    {
      title: "LOSS",
      kind: "number",
      cell: (link) => `${Math.round(100 * (link.probe_loss ?? 1 - link.lq * link.nlq))}%`,
    },
    { title: "QUEUE", kind: "number", cell: waiting },
    { title: "WAIT", kind: "number", cell: (link) => link.queue_ms?.toFixed(1) },
  ];
  const legend =
    "OUT, IN, RATE: Mbit/s. QUEUE: packets in the shaper, if any. WAIT: ms in the radio.";
  return `${now.links.length === 0 ? "no links" : renderTable(columns, now.links, width)}\n\n${legend}`;
}

function takeOverTerminal(): void {
  process.stdout.write(Screen.enter);
  process.on("exit", () => process.stdout.write(Screen.leave));
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(0));
  if (!process.stdin.isTTY) return;
  process.stdin
    .setRawMode(true)
    .on("data", (keys) => QUIT_KEYS.includes(String(keys)) && process.exit(0));
}

export async function top({ socket, interval, count }: TopOptions): Promise<void> {
  if (!(interval >= 0.1 && interval <= 3600))
    throw new UserError("--interval must be from 0.1 to 3600 seconds");
  if (count !== undefined && !(count >= 1)) throw new UserError("--count must be 1 or more");
  let before = await read(socket);
  const isLive = process.stdout.isTTY && count === undefined;
  const draw = (text: string): void => {
    const lines = text.split("\n").slice(0, process.stdout.rows || undefined);
    process.stdout.write(`${Screen.home}${lines.join(`${Screen.clearLine}\n`)}${Screen.clearRest}`);
  };
  if (isLive) takeOverTerminal();
  for (let frame = 0; frame < (count ?? (isLive ? Number.POSITIVE_INFINITY : 1)); frame++) {
    await setTimeout(frame === 0 && isLive ? 200 : interval * 1000);
    try {
      const now = await read(socket);
      if (isLive) draw(`${renderTop(before, now)}\nq quits.`);
      else console.log(`${frame > 0 ? "\n" : ""}${renderTop(before, now)}`);
      before = now;
    } catch (error) {
      // The daemon may only be restarting.
      if (!isLive || !(error instanceof UserError)) throw error;
      draw(`${error.message}\nq quits.`);
    }
  }
}
