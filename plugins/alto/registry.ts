/**
 * Between a server and its agents. Each call is signed with their secret. An agent can register only from one of
 * its own addresses, so that a call that is overheard is of no use elsewhere.
 */
import * as z from "zod/mini";
import {
  type Call,
  causeOf,
  contains,
  type Endpoint,
  type PluginContext,
  PrefixTable,
  parseEndpoint,
  parsePrefix,
} from "../../daemon/plugin/contract.ts";
import { type Inquiry, type Verdict, verdict } from "./agent.ts";
import { Refusal } from "./replies.ts";
import { parsed } from "./requests.ts";
import { MAX_RANGES, type Settings } from "./settings.ts";

const MAX_AGENTS = 256;
const RENEWAL_MS = { usual: 60_000, afterFailure: 5000 };
const VALID_MS = 200_000;
const PATIENCE_MS = 2000;

/** An agent that has failed is passed over for so long. */
const REST_MS = 15_000;

/** An agent takes few calls in a second, and most are for its own peers. */
const STRANGERS_GAP_MS = 200;
const MAX_ANSWER_BYTES = 65_536;
const LEAST_SECRET_LENGTH = 16;

const registration = z.object({
  version: z.literal(1),
  port: z.int().check(z.gte(1), z.lte(65_535)),
  ranges: z
    .array(z.string().check(z.refine((text) => parsePrefix(text) === text)))
    .check(z.maxLength(MAX_RANGES)),
});

export interface Registered extends Endpoint {
  ranges: string[];
  atMs: number;
  failedAtMs: number | undefined;
  /** When it was last asked for a peer of another mesh. */
  obligedAtMs?: number;
}

export class Registry {
  problem: string | undefined;
  readonly #context: PluginContext<Settings>;
  readonly #agents: Map<string, Registered>;
  #byRange: PrefixTable<Registered> | undefined;

  constructor(context: PluginContext<Settings>, kept: Map<string, Registered>) {
    this.#context = context;
    this.#agents = kept;
  }

  get agents(): Registered[] {
    return [...this.#agents.values()];
  }

  expire(): void {
    for (const [key, { atMs }] of this.#agents)
      if (this.#context.nowMs() - atMs > VALID_MS) this.#agents.delete(key);
    this.#byRange = undefined;
  }

  /** As an agent. */
  async keepRegistered(): Promise<void> {
    const { settings, sleep } = this.#context;
    const server = parseEndpoint(settings.server ?? "");
    const terms = {
      version: 1,
      port: parseEndpoint(settings.listen)?.port,
      ranges: settings.public,
    };
    while (server) {
      this.problem = await this.#post(server, "/agent/register", terms).then(
        () => undefined,
        (error: unknown) => `cannot register with ${settings.server}: ${causeOf(error)}`,
      );
      await sleep(this.problem ? RENEWAL_MS.afterFailure : RENEWAL_MS.usual);
    }
  }

  /** It throws unless the call is signed. */
  verify(path: string, { query, body }: Call): void {
    const { hmac } = this.#context.system;
    let expected: string;
    try {
      expected = this.#signature(path, body);
    } catch {
      throw new Refusal(403, "this node has no secret_file that it can read");
    }
    // Hashed once more, so that the time of the comparison tells nothing.
    if (hmac(expected, query) !== hmac(expected, expected))
      throw new Refusal(403, "that is not signed with our secret");
  }

  register({ body, client: { address } }: Call): void {
    const { port, ranges } = parsed(registration, body);
    if (!ranges.some((range) => contains(range, address)))
      throw new Refusal(403, `${address} is in none of those ranges`);
    if (this.agents.length >= MAX_AGENTS && !this.#agents.has(address))
      throw new Refusal(507, `this server has ${MAX_AGENTS} agents, and takes no more`);
    this.#agents.set(address, {
      address,
      port,
      ranges,
      atMs: this.#context.nowMs(),
      failedAtMs: undefined,
    });
  }

  agentOf(address: string): Registered | undefined {
    this.#byRange ??= new PrefixTable(
      this.agents.flatMap((agent) => agent.ranges.map((range) => [range, agent] as const)),
    );
    return this.#agents.get(address) ?? this.#byRange.lookUp(address);
  }

  /** Undefined if it fails, or is slow. */
  async ask(agent: Registered, question: Inquiry): Promise<Verdict | undefined> {
    const { nowMs, sleep, log } = this.#context;
    if (nowMs() - (agent.failedAtMs ?? Number.NEGATIVE_INFINITY) < REST_MS) return undefined;
    if (agent !== this.agentOf(question.asker.address)) {
      if (nowMs() - (agent.obligedAtMs ?? Number.NEGATIVE_INFINITY) < STRANGERS_GAP_MS)
        return undefined;
      agent.obligedAtMs = nowMs();
    }
    const late = sleep(PATIENCE_MS).then(() => Promise.reject(new Error("it does not answer")));
    try {
      const answer = parsed(
        verdict,
        await Promise.race([this.#post(agent, "/agent/rank", question), late]),
      );
      agent.failedAtMs = undefined;
      return answer;
    } catch (error) {
      if (causeOf(error).includes("answers 503")) return undefined;
      if (agent.failedAtMs === undefined)
        log.warn(
          { agent: agent.address, cause: causeOf(error) },
          "an agent has failed; ranking by distance alone",
        );
      agent.failedAtMs = nowMs();
      return undefined;
    }
  }

  #signature(path: string, body: string): string {
    const { settings, readFile, system } = this.#context;
    const secret = (settings.secret_file && readFile(settings.secret_file)?.trim()) || "";
    if (secret.length < LEAST_SECRET_LENGTH)
      throw new Error(
        `${settings.secret_file} is missing, or has under ${LEAST_SECRET_LENGTH} characters`,
      );
    return system.hmac(secret, `${path}\n${body}`);
  }

  async #post(to: Endpoint, path: string, terms: object): Promise<string> {
    const json = JSON.stringify(terms);
    const signed = `${path}?${this.#signature(path, json)}`;
    return Buffer.from(
      await this.#context.system.post(to, signed, json, MAX_ANSWER_BYTES),
    ).toString();
  }
}
