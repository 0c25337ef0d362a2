/**
 * Follows one imagined packet through the chains. A rule that depends on anything but the packet's
 * few known facts is taken not to match, and noted.
 */
import type { Family } from "../net/address.ts";
import { type Chain, MAX_JUMP_DEPTH } from "./chain.ts";
import { conditionOf, type HeaderField, impliedBy, numberOf, type Range } from "./conditions.ts";
import { entriesOf, type Fields, fieldsOf, kindOf, match, partsOf, textOf } from "./json.ts";
import type { Ruleset } from "./ruleset.ts";
import { type Passage, specialise } from "./specialise.ts";
import { isDrop, roleOf } from "./statements.ts";

const MAX_STEPS = 200_000;

export const SSH_PORT = 22;

export interface Packet {
  family: Family;
  hook: "input" | "forward";
  from: string;
  to?: string;
  protocol: "tcp" | "udp";
  port: number;
  state: "new" | "invalid";
}

export interface Fate {
  /** The base chain that drops it. */
  droppedBy: Chain | undefined;
  /** A rule that could not be judged might have accepted it. */
  isDoubtful: boolean;
}

type Verdict = "accept" | "drop" | "return" | undefined;

/** Undefined where it cannot be told. */
type Truth = boolean | undefined;

function all(truths: readonly Truth[]): Truth {
  if (truths.includes(false)) return false;
  return truths.includes(undefined) ? undefined : true;
}

function not(truth: Truth): Truth {
  return truth === undefined ? undefined : !truth;
}

class Walk {
  isDoubtful = false;
  /** The base chain whose verdict came last. */
  decider: Chain | undefined;
  readonly #ruleset: Ruleset;
  readonly #passage: Passage;
  readonly #facts: Partial<Record<HeaderField, unknown>>;
  #steps = 0;

  constructor(ruleset: Ruleset, { family, from, to, protocol, port, state }: Packet) {
    this.#ruleset = ruleset;
    this.#passage = { from: ruleset.traitsOf(from), to: ruleset.traitsOf(to ?? "") };
    this.#facts = { family: `ipv${family}`, protocol, dport: port, state };
  }

  drops(base: Chain, depth: number): boolean {
    this.decider = base;
    return (this.#chain(base, depth) ?? base.policy) === "drop";
  }

  #chain(chain: Chain, depth: number): Verdict {
    if (depth > MAX_JUMP_DEPTH) return undefined;
    for (const { statements } of chain.rules) {
      if (this.#steps++ > MAX_STEPS) return undefined;
      const verdict = this.#rule(specialise(statements, chain.family, this.#passage), depth);
      if (verdict !== undefined) return verdict === "return" ? undefined : verdict;
    }
    return undefined;
  }

  #rule(statements: readonly Fields[], depth: number): Verdict {
    const applies = all(statements.map((statement) => this.#passes(statement)));
    const last = statements.at(-1);
    if (applies === false || last === undefined) return undefined;
    const verdict = this.#verdict(last, depth);
    if (applies) return verdict;
    this.isDoubtful ||= verdict === "accept" || verdict === "return";
    return undefined;
  }

  #verdict(statement: Fields, depth: number): Verdict {
    const kind = kindOf(statement);
    if (isDrop(statement)) return "drop";
    if (kind === "accept" || kind === "return") return kind;
    if (kind === "vmap") return this.#verdictMap(fieldsOf(statement.vmap), depth);
    const target = this.#ruleset.chains.get(textOf(statement[kind]));
    if (target === undefined) return undefined;
    if (kind === "enter") return this.drops(target, depth + 1) ? "drop" : undefined;
    return this.#chain(target, depth + 1) ?? (kind === "goto" ? "return" : undefined);
  }

  #verdictMap({ key, data }: Fields, depth: number): Verdict {
    for (const [member, verdict] of entriesOf(data) ?? []) {
      const applies = this.#passes(match(key, member));
      if (applies) return this.#verdict(fieldsOf(verdict), depth);
      this.isDoubtful ||= applies === undefined && !isDrop(fieldsOf(verdict));
    }
    return undefined;
  }

  #passes(statement: Fields): Truth {
    const role = roleOf(statement);
    // One packet does not exceed a rate limit.
    if (kindOf(statement) === "limit") return fieldsOf(statement.limit).inv !== true;
    if (role !== "test" && role !== "meter") return true;
    const condition = conditionOf(statement);
    if (condition === undefined) {
      const implied = partsOf(fieldsOf(statement.match).left).flatMap(impliedBy);
      return all([this.#isWithin(implied), undefined]);
    }
    const isInNone = all(condition.alternatives.map((ranges) => not(this.#isWithin(ranges))));
    return all([
      this.#isWithin(condition.required),
      condition.isNegated ? isInNone : not(isInNone),
    ]);
  }

  #isWithin(ranges: readonly Range[]): Truth {
    return all(
      ranges.map(({ field, least, most }) => {
        const value = numberOf(field, this.#facts[field]);
        return value === undefined ? undefined : least <= value && value <= most;
      }),
    );
  }
}

/** Each base chain on the packet's way has its say, and any of them can drop it. */
export function fateOf(ruleset: Ruleset, packet: Packet): Fate {
  const families = ["inet", "netdev", packet.family === 4 ? "ip" : "ip6"];
  const hooks = ["ingress", "prerouting", packet.hook];
  let doubtful: Fate | undefined;
  for (const chain of ruleset.baseChains) {
    if (!families.includes(chain.family) || !hooks.includes(chain.hook ?? "")) continue;
    const walk = new Walk(ruleset, packet);
    if (!walk.drops(chain, 0)) continue;
    const fate = { droppedBy: walk.decider, isDoubtful: walk.isDoubtful };
    if (!fate.isDoubtful) return fate;
    doubtful ??= fate;
  }
  return doubtful ?? { droppedBy: undefined, isDoubtful: false };
}
