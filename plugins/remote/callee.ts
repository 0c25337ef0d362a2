/** Answers other nodes. A call is carried out once, and its answer kept for as long as it may be repeated. */

import { sum } from "../../daemon/model/lists.ts";
import type { Outcome, PluginContext } from "../../daemon/plugin/contract.ts";
import { isFull } from "../../daemon/plugin/contract.ts";
import type { Line } from "./caller.ts";
import { cut, MAX_PARTS, type Part, WINDOW } from "./parts.ts";

const MAX_CALLS = 128;
const MAX_KEPT_PARTS = 2 * MAX_PARTS;
const KEPT_MS = 20_000;

/** By asker and id, the least recently asked first. */
export type Answers = Map<string, { parts: Part[] | undefined; askedAtMs: number }>;

function partsOf(outcome: Outcome): Part[] {
  const answer = outcome.state === "done" ? { result: outcome.result } : { error: outcome.cause };
  return cut(answer) ?? cut({ error: "its answer is too large to send; look on that node" }) ?? [];
}

export class Callee {
  readonly #context: PluginContext<unknown>;
  readonly #line: Line;
  readonly #answers: Answers;
  readonly #carryOut: (request: string, from: string) => Promise<Outcome>;
  #sweep: { cancel(): void } | undefined;

  constructor(
    context: PluginContext<unknown>,
    line: Line,
    answers: Answers,
    carryOut: (request: string, from: string) => Promise<Outcome>,
  ) {
    this.#context = context;
    this.#line = line;
    this.#answers = answers;
    this.#carryOut = carryOut;
  }

  async hear(id: string, request: string, first: number, from: string): Promise<void> {
    const name = `${from} ${id}`;
    const known = this.#answers.get(name);
    this.#answers.delete(name);
    this.#forget();
    if (isFull(this.#context.log, "remote calls", this.#answers.size, MAX_CALLS)) return;
    const answer = Object.assign(known ?? { parts: undefined }, {
      askedAtMs: this.#context.nowMs(),
    });
    this.#answers.set(name, answer);
    if (known === undefined) answer.parts = partsOf(await this.#carryOut(request, from));
    for (const part of answer.parts?.slice(first, first + WINDOW) ?? [{ count: 0 }])
      void this.#line.toNode(from, { id: Buffer.from(id, "hex"), part });
  }

  #forget(): void {
    const answers = this.#answers;
    let keptParts = sum(answers.values(), ({ parts }) => parts?.length ?? 0);
    for (const [name, { parts, askedAtMs }] of answers) {
      const isCrowded = answers.size >= MAX_CALLS || keptParts > MAX_KEPT_PARTS;
      if (this.#context.nowMs() - askedAtMs < KEPT_MS && !(isCrowded && parts)) continue;
      answers.delete(name);
      keptParts -= parts?.length ?? 0;
    }
    this.#sweep ??= this.#context.after(KEPT_MS, () => {
      this.#sweep = undefined;
      if (answers.size > 0) this.#forget();
    });
  }
}
