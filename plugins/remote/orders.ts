/**
 * The verbs that this node knows, and who may use them. One that changes anything must be signed over a challenge
 * that this node has given out, and that is spent by it: so no command counts twice, and no clock is needed.
 */
// As `z.core`, it would bring all of zod, with every locale, into each daemon.

import * as z from "zod/mini";
import { $ZodError } from "zod/v4/core";
import {
  causeOf,
  type Outcome,
  type Parser,
  type PluginContext,
} from "../../daemon/plugin/contract.ts";
import { statementOf } from "./statement.ts";

const CHALLENGE_BYTES = 12;
const MAX_CHALLENGES = 64;

/** Time to type a passphrase, and to sign for a large mesh. */
const CHALLENGE_LIFE_MS = 180_000;
const MAX_LOGGED_LENGTH = 200;

/** Refusals are logged one by one up to this rate, so that nobody can wash the log out with them. */
const REFUSALS = { burst: 20, gapMs: 10_000 };

const requestSchema = z.object({
  verb: z.string().check(z.maxLength(32)),
  terms: z.prefault(z.looseObject({}), {}),
  signed: z.optional(z.object({ node: z.string(), challenge: z.string(), signature: z.string() })),
});

type Request = z.infer<typeof requestSchema>;

/** When each was given out. */
export type Challenges = Map<string, number>;

export interface Verb {
  mustBeSigned: boolean;
  terms: Parser<unknown>;
  handler(terms: never, operator: string): unknown;
}

export class Orders {
  readonly verbs = new Map<string, Verb>();
  readonly #context: PluginContext<unknown>;
  readonly #challenges: Challenges;
  #loggedUntilMs = Number.NEGATIVE_INFINITY;

  constructor(context: PluginContext<unknown>, challenges: Challenges) {
    this.#context = context;
    this.#challenges = challenges;
  }

  challenge(): { challenge: string; operators: readonly string[] } {
    const { system, nowMs } = this.#context;
    if (system.operators.length === 0)
      throw new Error("it takes no commands, as it has no [security] operators");
    const challenge = system.randomHex(CHALLENGE_BYTES);
    this.#challenges.set(challenge, nowMs());
    const [oldest = ""] = this.#challenges.keys();
    if (this.#challenges.size > MAX_CHALLENGES) this.#challenges.delete(oldest);
    return { challenge, operators: system.operators };
  }

  async carryOut(text: string, from: string): Promise<Outcome> {
    try {
      const request = parsed(() => requestSchema.parse(JSON.parse(text)));
      const verb = this.verbs.get(request.verb);
      if (verb === undefined) throw new Error(`it has no plugin for the command "${request.verb}"`);
      const operator = verb.mustBeSigned ? this.#admit(request, from) : "";
      const terms = parsed(() => verb.terms.parse(request.terms));
      return { state: "done", result: (await verb.handler(terms as never, operator)) ?? {} };
    } catch (error) {
      return { state: "refused", cause: causeOf(error) };
    }
  }

  #admit(request: Request, from: string): string {
    const { log, nowMs } = this.#context;
    const terms = JSON.stringify(request.terms).slice(0, MAX_LOGGED_LENGTH);
    const about = { command: request.verb, terms, from };
    try {
      const operator = this.#signerOf(request);
      log.info({ ...about, operator }, "remote command");
      return operator;
    } catch (error) {
      const untilMs = Math.max(this.#loggedUntilMs, nowMs()) + REFUSALS.gapMs;
      if (untilMs - nowMs() <= REFUSALS.burst * REFUSALS.gapMs) {
        this.#loggedUntilMs = untilMs;
        log.warn({ ...about, cause: causeOf(error) }, "remote command refused");
      }
      throw error;
    }
  }

  #signerOf({ verb, terms, signed }: Request): string {
    const { system, addresses, nowMs } = this.#context;
    if (signed === undefined) throw new Error("this command needs an operator's signature");
    const operator = system.signerOf(statementOf({ ...signed, verb, terms }), signed.signature);
    if (!addresses().includes(signed.node)) throw new Error("it was signed for another node");
    const givenAtMs = this.#challenges.get(signed.challenge) ?? Number.NEGATIVE_INFINITY;
    this.#challenges.delete(signed.challenge);
    if (nowMs() - givenAtMs > CHALLENGE_LIFE_MS)
      throw new Error("it has been given before, or was signed too long ago");
    return operator;
  }
}

function parsed<Value>(parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    const fields = error instanceof $ZodError ? error.issues.map(({ path }) => path.join(".")) : [];
    throw new Error(`missing or wrong in the command: ${fields.join(", ") || "its form"}`);
  }
}
