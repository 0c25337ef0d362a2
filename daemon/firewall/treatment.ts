/** What a base chain does to every packet that passes between two given interfaces, as a decision diagram. */
import { type Chain, MAX_JUMP_DEPTH, type Rule, TooComplex } from "./chain.ts";
import { conditionOf, impliedBy, type Range } from "./conditions.ts";
import type { Diagram, Diagrams } from "./diagram.ts";
import {
  entriesOf,
  type Fields,
  fieldsOf,
  kindOf,
  match,
  partsOf,
  payload,
  textOf,
} from "./json.ts";
import type { Ruleset } from "./ruleset.ts";
import { type Passage, specialise } from "./specialise.ts";
import { markSetBy, roleOf } from "./statements.ts";

/** `reject with tcp reset` applies only to TCP, and so on. */
const REJECTED_PROTOCOLS = new Map([
  ["tcp reset", "tcp"],
  ["icmp", "ip"],
  ["icmpv6", "ip6"],
]);

/** What follows if a chain accepts the packet, and if it returns. */
interface Exits {
  accepted: Diagram;
  returned: Diagram;
  depth: number;
}

function allOf(diagrams: Diagrams, ranges: readonly Range[]): Diagram {
  return diagrams.all(ranges.map((range) => diagrams.within(range)));
}

/** The packets that pass one test. */
export function packetsPassing(diagrams: Diagrams, test: Fields): Diagram {
  const condition = conditionOf(test);
  if (condition === undefined) {
    const implied = partsOf(fieldsOf(test.match).left).flatMap(impliedBy);
    return diagrams.all([allOf(diagrams, implied), diagrams.unknown(JSON.stringify(test))]);
  }
  const found = diagrams.any(condition.alternatives.map((ranges) => allOf(diagrams, ranges)));
  const holds = condition.isNegated ? diagrams.choose(found, diagrams.no, diagrams.yes) : found;
  return diagrams.all([allOf(diagrams, condition.required), holds]);
}

/** The packets on which an action is carried out. For the others, the rule ends there. */
function packetsActedOn(diagrams: Diagrams, action: Fields): Diagram {
  const text = JSON.stringify(action);
  const rejected = REJECTED_PROTOCOLS.get(textOf(fieldsOf(action.reject).type));
  const header = rejected === undefined ? fieldsOf(action.mangle).key : payload(rejected, "");
  const isCertain =
    roleOf(action) === "final" ? !/"(map|family)":/.test(text) : markSetBy(action) !== undefined;
  return isCertain ? allOf(diagrams, impliedBy(header)) : diagrams.unknown(text);
}

class Builder {
  readonly #diagrams: Diagrams;
  readonly #ruleset: Ruleset;
  readonly #passage: Passage;
  readonly #omitted: ReadonlySet<Rule>;
  readonly #meters = new Map<string, number>();
  readonly #built = new Map<string, Diagram>();

  constructor(diagrams: Diagrams, ruleset: Ruleset, passage: Passage, omitted: ReadonlySet<Rule>) {
    this.#diagrams = diagrams;
    this.#ruleset = ruleset;
    this.#passage = passage;
    this.#omitted = omitted;
  }

  baseChain(chain: Chain, accepted: Diagram, depth: number): Diagram {
    const dropped = this.#diagrams.verdict(JSON.stringify({ drop: null }));
    const returned = chain.policy === "drop" ? dropped : accepted;
    return this.#chain(chain, { accepted, returned, depth });
  }

  #chain(chain: Chain, exits: Exits): Diagram {
    if (exits.depth > MAX_JUMP_DEPTH) throw new TooComplex();
    const key = `${exits.accepted.id} ${exits.returned.id} ${chain.name}`;
    const known = this.#built.get(key);
    if (known !== undefined) return known;
    let rest = exits.returned;
    for (const rule of chain.rules.toReversed()) {
      this.#diagrams.spend(rule.statements.length);
      if (this.#omitted.has(rule)) continue;
      rest = this.#rule(specialise(rule.statements, chain.family, this.#passage), rest, exits);
    }
    this.#built.set(key, rest);
    return rest;
  }

  #rule(statements: readonly Fields[], nextRule: Diagram, exits: Exits): Diagram {
    const diagrams = this.#diagrams;
    let result = nextRule;
    // Tests in a row are joined first, which keeps the diagrams in between small.
    let guard = diagrams.yes;
    for (const statement of statements.toReversed()) {
      const role = roleOf(statement);
      if (role === "test" || role === "meter") {
        const passing =
          role === "test"
            ? packetsPassing(diagrams, statement)
            : this.#meter(statement, statements);
        guard = diagrams.all([guard, passing]);
      } else if (role === "control") {
        [result, guard] = [this.#control(statement, nextRule, exits), diagrams.yes];
      } else {
        const effect = { text: JSON.stringify(statement), mark: markSetBy(statement) };
        result =
          role === "final"
            ? diagrams.verdict(effect.text)
            : diagrams.after(effect, diagrams.choose(guard, result, nextRule));
        guard = packetsActedOn(diagrams, statement);
      }
    }
    return diagrams.choose(guard, result, nextRule);
  }

  /** Each rule has its own meter. That of a twin rule for another interface counts as the same. */
  #meter(meter: Fields, rule: readonly Fields[]): Diagram {
    const text = JSON.stringify([meter, rule]);
    const count = (this.#meters.get(text) ?? 0) + 1;
    this.#meters.set(text, count);
    return this.#diagrams.unknown(`${count} ${text}`);
  }

  #control(statement: Fields, nextRule: Diagram, exits: Exits): Diagram {
    const kind = kindOf(statement);
    if (kind === "accept") return exits.accepted;
    if (kind === "return") return exits.returned;
    if (kind === "vmap") return this.#verdictMap(fieldsOf(statement.vmap), nextRule, exits);
    const target = this.#ruleset.chains.get(textOf(statement[kind]));
    if (target === undefined) throw new TooComplex();
    const depth = exits.depth + 1;
    if (kind === "enter") return this.baseChain(target, nextRule, depth);
    const returned = kind === "jump" ? nextRule : exits.returned;
    return this.#chain(target, { accepted: exits.accepted, returned, depth });
  }

  #verdictMap({ key, data }: Fields, nextRule: Diagram, exits: Exits): Diagram {
    const entries = entriesOf(data);
    if (entries === undefined) throw new TooComplex();
    let result = nextRule;
    for (const [member, verdict] of entries.toReversed()) {
      const actions = [fieldsOf(verdict)].filter((action) => roleOf(action) !== "inert");
      const passing = packetsPassing(this.#diagrams, match(key, member));
      result = this.#diagrams.choose(passing, this.#rule(actions, nextRule, exits), result);
    }
    return result;
  }
}

/** Throws `TooComplex`. The rules in `omitted` are taken not to be there. */
export function treatmentOf(
  diagrams: Diagrams,
  ruleset: Ruleset,
  base: Chain,
  passage: Passage,
  omitted: ReadonlySet<Rule> = new Set(),
): Diagram {
  const builder = new Builder(diagrams, ruleset, passage, omitted);
  return builder.baseChain(base, diagrams.verdict("accept"), 0);
}
