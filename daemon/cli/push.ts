/** `braid push`: first all get the file and check it, and only then does any use it. */
import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { JobReport, Order } from "../../plugins/push/job.ts";
import { checkConfig } from "../config/check.ts";
import { MAX_CONFIG_BYTES } from "../config/schema.ts";
import { readUserFile } from "../linux/user-file.ts";
import type { Item } from "../plugin/contract.ts";
import { counted, printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { configFile } from "./configuration.ts";
import { Progress } from "./progress.ts";
import {
  type Answer,
  labelOf,
  type Node,
  RemoteClient,
  type RemoteFlags,
} from "./remote-client.ts";
import { printAll, reportAll } from "./remote-report.ts";
import { confirmWithinS } from "./times.ts";
import { renderKept, tryEverywhere } from "./trial.ts";
import { uploadFile, uploadText } from "./upload.ts";

const LOOK_MS = { first: 500, longest: 5000 };

/** A node may restart, or even reboot, and go on. */
const SILENCE_MS = 180_000;

interface Flags extends RemoteFlags {
  file: string;
  to: string;
  as: Order["kind"] | undefined;
  partial: boolean;
  confirmWithin: string;
}

async function store({ socket, file: path }: Flags, kind: Order["kind"]): Promise<Item> {
  if (kind === "package") return uploadFile(socket, path);
  const text = readUserFile(path, MAX_CONFIG_BYTES);
  const file = await configFile(path, text);
  const checked = checkConfig(file.document);
  if ("faults" in checked) throw file.errorFor(checked.faults);
  return uploadText(socket, path, text);
}

/** Follows each node that has taken its order, until its job has left this state. */
async function follow(
  client: RemoteClient,
  orders: readonly Answer[],
  hash: string,
  busy: JobReport["state"],
): Promise<Answer<JobReport>[]> {
  const ended = new Map(
    orders.flatMap((order) =>
      order.state === "done" ? [] : [[order.node, order as Answer<JobReport>]],
    ),
  );
  const heardAtMs = new Map(orders.map(({ node }) => [node, performance.now()]));
  const progress = new Progress();
  for (
    let lookMs = LOOK_MS.first;
    ended.size < orders.length;
    lookMs = Math.min(1.1 * lookMs, LOOK_MS.longest)
  ) {
    await setTimeout(lookMs);
    const waiting = orders.map(({ node }) => node).filter((node) => !ended.has(node));
    const lines: string[] = [];
    // This node's own daemon is away while it is upgraded.
    const answers = await client
      .askAll<{ job: JobReport | null }>(waiting, "push")
      .catch((error: unknown) =>
        waiting.map((node) => ({ node, state: "silent" as const, cause: String(error) })),
      );
    for (const answer of answers) {
      const { node } = answer;
      if (answer.state !== "done") {
        if (
          answer.state === "refused" ||
          performance.now() - (heardAtMs.get(node) ?? 0) > SILENCE_MS
        )
          ended.set(node, answer);
        lines.push(`${labelOf(node)} is silent`);
        continue;
      }
      const { job } = answer.result;
      heardAtMs.set(node, performance.now());
      if (job?.hash !== hash)
        ended.set(node, {
          node,
          state: "refused",
          cause: "it has forgotten this push, or taken another",
        });
      else if (job.state === "failed")
        ended.set(node, { node, state: "refused", cause: String(job.detail) });
      else if (job.state !== busy) ended.set(node, { node, state: "done", result: job });
      else
        lines.push(
          `${labelOf(node)} ${Math.floor((100 * job.have_bytes) / job.bytes)}%${job.detail ? ` (${job.detail})` : ""}`,
        );
    }
    progress.show(`${busy} on ${counted(lines.length, "node")}: ${lines.slice(0, 5).join(", ")}`);
  }
  progress.end();
  return orders.flatMap(({ node }) => ended.get(node) ?? []);
}

/** One node after the other and this one last, so that a bad package stops at the first. */
async function install(
  client: RemoteClient,
  nodes: readonly Node[],
  hash: string,
): Promise<Answer<JobReport>[]> {
  const answers: Answer<JobReport>[] = [];
  for (const node of nodes.toSorted(
    (a, b) => Number(a.state === "self") - Number(b.state === "self"),
  )) {
    const failed = answers.find(({ state }) => state !== "done");
    if (failed)
      answers.push({
        node,
        state: "refused",
        cause: `it is not installed, as ${labelOf(failed.node)} has failed`,
      });
    else
      answers.push(
        ...(await follow(
          client,
          [await client.order({ node, verb: "install", terms: { hash } })],
          hash,
          "installing",
        )),
      );
  }
  return answers;
}

function renderJob({ state, detail }: JobReport): string {
  return printable(detail ? `${state}: ${detail}` : state);
}

export async function push(flags: Flags): Promise<void> {
  const withinS = confirmWithinS(flags.confirmWithin);
  const kind = flags.as ?? (/\.(deb|ipk|apk|tgz|gz)$/i.test(flags.file) ? "package" : "config");
  const client = await RemoteClient.open(flags);
  const nodes = client.nodes(flags.to);
  const item = await store(flags, kind);
  const { hash } = item;
  const terms: Order = {
    ...item,
    kind,
    name: basename(flags.file)
      .slice(-100)
      .replace(/^\W|[^\w.+~-]/g, "_"),
    origin: client.self.address,
    is_shared: nodes.length > 1,
  };
  const orders = await client.orderAll(nodes.map((node) => ({ node, verb: "fetch", terms })));
  const fetched = await follow(client, orders, hash, "fetching");
  const unable = fetched.filter(({ state }) => state !== "done");
  const ready = fetched.filter(({ state }) => state === "done").map(({ node }) => node);
  if (unable.length > 0 && !(flags.partial && ready.length > 0)) {
    printAll(fetched, flags.json, renderJob);
    throw new UserError(
      `nothing is changed on any node${ready.length > 0 ? "; with --partial, those that are ready go on" : ""}`,
    );
  }
  if (kind === "package")
    return reportAll([...(await install(client, ready, hash)), ...unable], flags.json, renderJob);
  const kept = await tryEverywhere(
    client,
    ready,
    "apply",
    { hash, confirm_within_s: withinS },
    flags.partial,
  );
  reportAll([...kept, ...(unable as Answer<never>[])], flags.json, renderKept);
}
