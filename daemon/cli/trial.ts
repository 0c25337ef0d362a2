/**
 * Puts configurations on trial on several nodes, and keeps them only if every node that answered before answers
 * again: a node may be cut off by another's change. Without this process, all are undone.
 */
import { setTimeout } from "node:timers/promises";
import type { TrialReport } from "../../plugins/remote/trials.ts";
import { type Change, describeChange } from "../config/changes.ts";
import type { TrialOffer } from "../plugin/contract.ts";
import { printable } from "../text/printable.ts";
import { Progress } from "./progress.ts";
import { type Answer, labelOf, type Node, type RemoteClient } from "./remote-client.ts";

const LOOK_MS = 1000;

/** To sign the confirmations, and to get them everywhere before the first trial ends. */
const CONFIRMING_S = { most: 30, share: 0.25 };

export interface Kept {
  changes: Change[];
}

export function renderKept({ changes }: Kept): string {
  const lines = changes.map((change) => printable(describeChange(change)));
  return lines.length > 0 ? [...lines, "confirmed"].join("\n") : "nothing has changed";
}

function isOver(answer: Answer<TrialReport>, trial: string | undefined): string | undefined {
  if (answer.state !== "done") return undefined;
  const { state, cause } = answer.result;
  const hasEnded = answer.result.trial !== trial || state === "undone";
  return (
    cause ?? (hasEnded ? "its trial has ended, and the configuration before it runs" : undefined)
  );
}

/** Gives who is missing at the deadline. A trial that has ended moves from `trials` to `failures`. */
async function awaitAll(
  client: RemoteClient,
  witnesses: readonly Node[],
  trials: Map<Node, string>,
  failures: Map<Node, string>,
  untilMs: number,
): Promise<Node[]> {
  const progress = new Progress();
  let missing = [...trials.keys()];
  while (missing.length > 0 && trials.size > 0 && performance.now() < untilMs) {
    progress.show(`on trial; waiting for ${missing.map(labelOf).join(", ")}`);
    await setTimeout(LOOK_MS);
    const reports = await client.askAll<TrialReport>([...trials.keys()], "trial");
    missing = [];
    for (const report of reports) {
      const cause = isOver(report, trials.get(report.node));
      if (cause !== undefined && trials.delete(report.node)) failures.set(report.node, cause);
      else if (
        report.state !== "done" ||
        report.result.state === "starting" ||
        report.result.wait_s > 0
      )
        missing.push(report.node);
    }
    if (missing.length > 0) continue;
    // Only now has every change been made, so each must answer once more.
    const answers = await client.askAll(witnesses, "trial");
    missing = answers.filter(({ state }) => state === "silent").map(({ node }) => node);
  }
  progress.end();
  return performance.now() < untilMs || missing.length > 0 ? missing : [...trials.keys()];
}

export async function tryEverywhere(
  client: RemoteClient,
  nodes: readonly Node[],
  verb: string,
  terms: { confirm_within_s: number; hash?: string },
): Promise<Answer<Kept>[]> {
  const before = await client.askAll(client.roster, "trial");
  const witnesses = before.filter(({ state }) => state !== "silent").map(({ node }) => node);
  const present = nodes.filter(
    (node) => !before.some((each) => each.node === node && each.state === "silent"),
  );
  const offers = await client.orderAll<TrialOffer>(present.map((node) => ({ node, verb, terms })));
  const withinS = terms.confirm_within_s;
  const untilMs =
    performance.now() +
    1000 * (withinS - Math.min(CONFIRMING_S.most, CONFIRMING_S.share * withinS));
  const trials = new Map(
    offers.flatMap((offer) =>
      offer.state === "done" && offer.result.trial
        ? [[offer.node, offer.result.trial] as const]
        : [],
    ),
  );
  const failures = new Map<Node, string>();
  const missing = await awaitAll(client, witnesses, trials, failures, untilMs);
  const unconfirmed = `it is not confirmed, and goes back by itself, as ${missing.map(labelOf).join(", ")} did not answer in time`;
  const confirmations = await client.orderAll(
    missing.length > 0
      ? []
      : [...trials].map(([node, trial]) => ({ node, verb: "confirm", terms: { trial } })),
  );
  for (const node of missing.length > 0 ? trials.keys() : []) failures.set(node, unconfirmed);
  return nodes.map((node): Answer<Kept> => {
    const own = [...confirmations, ...offers, ...before].filter((answer) => answer.node === node);
    const [latest, offer] = [own[0], offers.find((answer) => answer.node === node)];
    const cause = failures.get(node);
    if (cause !== undefined) return { node, state: "refused", cause };
    if (latest !== undefined && latest.state !== "done") return latest;
    return {
      node,
      state: "done",
      result: { changes: offer?.state === "done" ? offer.result.changes : [] },
    };
  });
}
