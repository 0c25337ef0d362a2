/**
 * Puts configurations on trial on several nodes, and keeps them only if every node that answered before answers
 * again: a node may be cut off by another's change. Without this process, all are undone.
 */

import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import type { TrialReport } from "../../plugins/remote/trials.ts";
import { describeChange } from "../config/changes.ts";
import type { Change } from "../host/steward.ts";
import type { TrialOffer } from "../plugin/contract.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { Progress } from "./progress.ts";
import {
  type Answer,
  labelOf,
  type Node,
  type Prepared,
  type RemoteClient,
  sendAll,
} from "./remote-client.ts";

const LOOK_MS = 1000;
const TYPED_AHEAD_MS = 200;

/** To get the confirmations everywhere before the first trial ends. */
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

/** A refusal proves that a node is there only if it is the one that it gave before: this node can refuse in its place. */
function isBack(now: Answer, before: Answer | undefined): boolean {
  return (
    now.state === "done" ||
    (now.state === "refused" && before?.state === "refused" && now.cause === before.cause)
  );
}

/** Only a key that is pressed shows that the operator is not among those cut off. sudo and tmux hide whether it is SSH. */
async function hearsOperator(timeMs: number): Promise<boolean> {
  if (!process.stdin.isTTY) {
    if (process.env.SSH_CONNECTION)
      console.error("without a terminal, your own way in is not checked; use `ssh -t`");
    return true;
  }
  process.stderr.write(
    `All nodes answer. Press Enter within ${Math.floor(timeMs / 1000)} s to keep it. `,
  );
  // What was typed ahead proves nothing.
  process.stdin.resume();
  await setTimeout(TYPED_AHEAD_MS);
  const signal = AbortSignal.timeout(Math.max(0, Math.floor(timeMs) - TYPED_AHEAD_MS));
  const isHeard = await once(process.stdin, "data", { signal }).then(
    () => true,
    () => false,
  );
  process.stdin.pause();
  return isHeard;
}

class Trial {
  /** Why a node's configuration is not kept. */
  readonly failures = new Map<Node, string>();
  readonly #client: RemoteClient;
  readonly #witnesses: readonly Answer[];
  /** Each node's id for it. */
  readonly #ids: Map<Node, string>;
  readonly #untilMs: number;

  constructor(
    client: RemoteClient,
    witnesses: readonly Answer[],
    offers: readonly Answer<TrialOffer>[],
    untilMs: number,
  ) {
    this.#client = client;
    this.#witnesses = witnesses;
    this.#untilMs = untilMs;
    this.#ids = new Map(
      offers.flatMap((offer) =>
        offer.state === "done" && offer.result.trial
          ? [[offer.node, offer.result.trial] as const]
          : [],
      ),
    );
  }

  /** All that are on trial are confirmed, or none: a change may work only where all have made it. */
  async seeThrough(unsure: readonly Node[]): Promise<Answer[]> {
    const late = (nodes: readonly Node[]): string =>
      `${nodes.map(labelOf).join(", ")} did not answer in time`;
    const missing = unsure.length > 0 ? unsure : await this.#awaitAll();
    if (missing.length > 0) return this.#abandon(late(missing));
    if (this.#ids.size === 0) return [];
    if (!(await hearsOperator(this.#leftMs))) return this.#abandon("you did not answer in time");
    const commands = await this.#confirmations([...this.#ids.keys()]);
    const unsigned = commands.filter(({ signature }) => signature === "none");
    if (unsigned.length > 0) return this.#abandon(late(unsigned.map(({ node }) => node)));
    const strict = commands.filter(({ signature }) => signature === "unlisted");
    if (strict.length > 0)
      return this.#abandon(
        `${strict.map(({ node }) => labelOf(node)).join(", ")} would no longer have your key among its operators`,
      );
    if (this.#leftMs <= 0) return this.#abandon("the time is up");
    const answers = await sendAll(commands);
    const silent = answers.filter(({ state }) => state === "silent").map(({ node }) => node);
    const again = await sendAll(await this.#confirmations(silent));
    for (const { node, state } of again)
      if (state === "silent")
        this.failures.set(node, "it is silent, and goes back alone unless its confirmation came");
    return [...again, ...answers];
  }

  #confirmations(nodes: readonly Node[]): Promise<Prepared<unknown>[]> {
    return this.#client.prepare(
      nodes.map((node) => ({ node, verb: "confirm", terms: { trial: this.#ids.get(node) } })),
    );
  }

  get #leftMs(): number {
    return this.#untilMs - performance.now();
  }

  #abandon(cause: string): never[] {
    for (const node of this.#ids.keys())
      this.failures.set(node, `it is not confirmed, and goes back by itself, as ${cause}`);
    return [];
  }

  /** Gives who is missing at the deadline. */
  async #awaitAll(): Promise<Node[]> {
    const progress = new Progress();
    let missing = [...this.#ids.keys()];
    while (missing.length > 0 && this.#ids.size > 0 && this.#leftMs > 0) {
      progress.show(`on trial; waiting for ${missing.map(labelOf).join(", ")}`);
      await setTimeout(LOOK_MS);
      missing = await this.#unready();
      if (missing.length > 0) continue;
      // Only now has every change been made, so each must answer once more.
      const answers = await this.#client.askAll(
        this.#witnesses.map(({ node }) => node),
        "trial",
      );
      missing = answers
        .filter((answer, place) => !isBack(answer, this.#witnesses[place]))
        .map(({ node }) => node);
    }
    progress.end();
    return missing;
  }

  async #unready(): Promise<Node[]> {
    const reports = await this.#client.askAll<TrialReport>([...this.#ids.keys()], "trial");
    return reports.flatMap((report) => {
      const cause = isOver(report, this.#ids.get(report.node));
      if (cause === undefined)
        return report.state !== "done" ||
          report.result.state === "starting" ||
          report.result.wait_s > 0
          ? report.node
          : [];
      this.#ids.delete(report.node);
      this.failures.set(report.node, cause);
      return [];
    });
  }
}

export async function tryEverywhere(
  client: RemoteClient,
  nodes: readonly Node[],
  verb: string,
  terms: { confirm_within_s: number; hash?: string },
  isPartial: boolean,
): Promise<Answer<Kept>[]> {
  const before = await client.askAll(client.roster, "trial");
  const present = nodes.filter(
    (node) => !before.some((each) => each.node === node && each.state === "silent"),
  );
  // The others' change could strand one that is away.
  if (!isPartial && present.length > 0 && present.length < nodes.length) {
    const silent = nodes.filter((node) => !present.includes(node)).map(labelOf);
    throw new UserError(
      `nothing is changed on any node; silent: ${silent.join(", ")}. With --partial, the others go on`,
    );
  }
  const commands = await client.prepare<TrialOffer>(present.map((node) => ({ node, verb, terms })));
  const withinS = terms.confirm_within_s;
  const untilMs =
    performance.now() +
    1000 * (withinS - Math.min(CONFIRMING_S.most, CONFIRMING_S.share * withinS));
  const offers = await sendAll(commands);
  const trial = new Trial(
    client,
    before.filter(({ state }) => state !== "silent"),
    offers,
    untilMs,
  );
  // One whose answer was lost may be on trial, and would go back alone.
  const confirmations = await trial.seeThrough(
    offers.filter(({ state }) => state === "silent").map(({ node }) => node),
  );
  return nodes.map((node): Answer<Kept> => {
    const cause = trial.failures.get(node);
    const latest = [...confirmations, ...offers, ...before].find((answer) => answer.node === node);
    const offer = offers.find((answer) => answer.node === node);
    if (cause !== undefined) return { node, state: "refused", cause };
    if (latest !== undefined && latest.state !== "done") return latest;
    return {
      node,
      state: "done",
      result: { changes: offer?.state === "done" ? offer.result.changes : [] },
    };
  });
}
