/** Asks another node. Only the asker keeps time, so an answer outlives a reload of the node that gives it. */
import type { Channel, Outcome, PluginContext } from "../../daemon/plugin/contract.ts";
import type { remote } from "./generated/remote.js";
import { joined, MAX_PARTS, type Part, WINDOW } from "./parts.ts";

export const MAX_REQUEST_BYTES = 980;
export const ID_BYTES = 8;
const REPEAT_MS = { first: 500, longest: 2000 };

/** A node that reloads needs a part of this to find its way back to us. */
const SILENCE_MS = 15_000;
const LONGEST_CALL_MS = 180_000;

export type Line = Channel<remote.Message.$Properties>;

interface Call {
  node: string;
  hear(part: Part): void;
  end(outcome: Outcome): void;
}

function outcomeOf(answer: unknown): Outcome {
  const { result, error = "its answer is garbled" } = { ...(answer as object) } as Record<
    string,
    unknown
  >;
  return result === undefined
    ? { state: "refused", cause: String(error) }
    : { state: "done", result };
}

export class Caller {
  readonly #context: PluginContext<unknown>;
  readonly #line: Line;
  readonly #calls = new Map<string, Call>();

  constructor(context: PluginContext<unknown>, line: Line) {
    this.#context = context;
    this.#line = line;
    context.onStop(() => {
      for (const call of this.#calls.values())
        call.end({ state: "silent", cause: "the node that asked has reloaded meanwhile" });
    });
  }

  hear(id: string, part: Part, from: string): void {
    const call = this.#calls.get(id);
    if (call?.node === from && part.count <= MAX_PARTS) call.hear(part);
  }

  call(node: string, request: string): Promise<Outcome> {
    const { nowMs, after, system } = this.#context;
    const [id, startMs] = [system.randomHex(ID_BYTES), nowMs()];
    const parts = new Map<number, Part>();
    let [missing, askedFrom, heardAtMs, repeatMs] = [0, 0, startMs, REPEAT_MS.first];
    let timer: { cancel(): void } | undefined;
    return new Promise((resolve) => {
      const end = (outcome: Outcome): void => {
        timer?.cancel();
        this.#calls.delete(id);
        resolve(outcome);
      };
      const ask = (): void => {
        if (nowMs() - heardAtMs > SILENCE_MS || nowMs() - startMs > LONGEST_CALL_MS) {
          end({
            state: "silent",
            cause: heardAtMs > startMs ? "it has stopped answering" : "it does not answer",
          });
          return;
        }
        askedFrom = missing;
        void this.#line.toNode(node, {
          id: Buffer.from(id, "hex"),
          call: { request, first: missing },
        });
        timer?.cancel();
        timer = after(repeatMs, ask);
        repeatMs = Math.min(1.5 * repeatMs, REPEAT_MS.longest);
      };
      const hear = (part: Part): void => {
        heardAtMs = nowMs();
        if (part.place >= part.count) return;
        repeatMs = REPEAT_MS.first;
        parts.set(part.place, part);
        while (parts.has(missing)) missing++;
        if (missing >= part.count)
          end(outcomeOf(joined([...parts.values()].sort((a, b) => a.place - b.place))));
        else if (missing >= askedFrom + WINDOW) ask();
      };
      this.#calls.set(id, { node, hear, end });
      ask();
    });
  }
}
