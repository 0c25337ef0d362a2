/** Has clients' questions answered one at a time, so that no crowd of them delays a HELLO or piles up. */
import { setImmediate, setTimeout } from "node:timers/promises";

const MAX_WAITING = 64;

/** A long answer is followed by a pause of so many times its length. */
const REST_FACTOR = 3;
const LONG_MS = 10;

let queue: Promise<unknown> = Promise.resolve();

/** Those who ask the same while it waits for its turn get one answer. Undefined if too many questions wait. */
export function takingTurns<Result>(
  answer: (question: string) => Promise<Result>,
): (question: string) => Promise<Result> | undefined {
  const waiting = new Map<string, Promise<Result>>();
  const inTurn = (question: string): Promise<Result> =>
    new Promise((resolve) => {
      queue = queue.then(async () => {
        const startMs = performance.now();
        waiting.delete(question);
        resolve(answer(question));
        // What it does without waiting for the kernel is done by then.
        await setImmediate();
        const tookMs = performance.now() - startMs;
        if (tookMs > LONG_MS) await setTimeout(Math.min(REST_FACTOR * tookMs, 500));
      });
    });
  return (question) => {
    if (!waiting.has(question) && waiting.size < MAX_WAITING)
      waiting.set(question, inTurn(question));
    return waiting.get(question);
  };
}
