/** Compares what one base chain does on different interfaces, and finds the rules that make a difference. */
import { type Chain, type Rule, TooComplex } from "./chain.ts";
import { type Diagram, Diagrams } from "./diagram.ts";
import { descendants, type Fields, fieldsOf, textOf } from "./json.ts";
import type { PlacedRule, Ruleset } from "./ruleset.ts";
import { type Passage, specialise } from "./specialise.ts";
import { roleOf } from "./statements.ts";
import { packetsPassing, treatmentOf } from "./treatment.ts";

/** No interface's name has a slash, so this one fits no pattern but a wildcard before it. */
const UNNAMED = "/";
const MAX_NAME_LENGTH = 15;

function remainderOf({ chain, rule }: PlacedRule, passage: Passage): Fields[] {
  return specialise(rule.statements, chain.family, passage);
}

function remainderText(placed: PlacedRule, passage: Passage): string {
  return JSON.stringify(remainderOf(placed, passage));
}

function keyOf({ from, to }: Passage): string {
  return JSON.stringify([from?.name, to?.name]);
}

/** Returns `fallback` if the work is beyond the limits. */
function bounded<Result>(work: () => Result, fallback: Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof TooComplex) return fallback;
    throw error;
  }
}

export class Comparison {
  readonly base: Chain;
  readonly rules: PlacedRule[];
  readonly #ruleset: Ruleset;
  readonly #diagrams = new Diagrams();
  readonly #treatments = new Map<string, Diagram>();
  readonly #indexes = new Map<string, Map<string, Rule[]>>();
  readonly #signatures = new Map<string, number>();
  readonly #classes = new Map<string, number>();

  constructor(ruleset: Ruleset, base: Chain) {
    this.base = base;
    this.rules = ruleset.interfaceRules(base);
    this.#ruleset = ruleset;
  }

  /** Two interfaces are in the same class if each single rule does the same on both. */
  classOf(name: string): number {
    const known = this.#classes.get(name);
    if (known !== undefined) return known;
    const traits = this.#ruleset.traitsOf(name);
    const signature = [
      ...this.#remainders({ from: traits }),
      ...this.#remainders({ to: traits }),
    ].join();
    const number = this.#signatures.get(signature) ?? this.#signatures.size;
    this.#signatures.set(signature, number);
    this.#classes.set(name, number);
    return number;
  }

  /** One of each class. */
  representatives(names: readonly string[]): string[] {
    return [...new Map(names.map((name) => [this.classOf(name), name])).values()];
  }

  /** Names that stand for every interface that a packet's other side can be, now or later. */
  otherSides(): string[] {
    const names = new Set([UNNAMED, "", ...this.#ruleset.interfaceNames]);
    for (const { rule } of this.rules) {
      for (const { match, vmap, mangle } of rule.statements) {
        const lookups = [match, vmap, mangle].filter((body) =>
          /"[io]if/.test(JSON.stringify(body)),
        );
        for (const part of descendants(lookups.map((body) => Object.values(fieldsOf(body)))))
          if (textOf(part).length <= MAX_NAME_LENGTH + 1)
            names.add(textOf(part).replace(/\*$/, UNNAMED));
      }
    }
    return [...names];
  }

  /** Whether packets at this hook have both interfaces. */
  get hasBothSides(): boolean {
    return ["forward", "postrouting", "routing"].includes(this.base.hook ?? "");
  }

  passage(from: string, to: string): Passage {
    const hasInput = !["output", "egress"].includes(this.base.hook ?? "");
    return {
      from: hasInput ? this.#ruleset.traitsOf(from) : undefined,
      to: this.hasBothSides || !hasInput ? this.#ruleset.traitsOf(to) : undefined,
    };
  }

  /** The rules to blame if packets fare differently on two passages. Empty exactly if they fare the same. */
  culprits(first: Passage, second: Passage): PlacedRule[] {
    const [firsts, seconds] = [this.#remainders(first), this.#remainders(second)];
    const suspects = this.rules.filter((_, index) => firsts[index] !== seconds[index]);
    if (suspects.length === 0) return [];
    return bounded(() => {
      const diagrams = this.#diagrams;
      const affected = diagrams.difference(this.#treatment(first), this.#treatment(second));
      if (affected === diagrams.no) return [];
      const touches = (statements: Fields[]): boolean =>
        statements.length > 0 && diagrams.all([affected, this.#scope(statements)]) !== diagrams.no;
      const culprits = suspects.filter(
        (placed) => touches(remainderOf(placed, first)) || touches(remainderOf(placed, second)),
      );
      return culprits.length > 0 ? culprits : suspects;
    }, suspects);
  }

  /** Whether a rule of the same chain does on `other` what this one does on `own`, and has an effect there. */
  hasTwin(placed: PlacedRule, own: Passage, other: Passage): boolean {
    const wanted = remainderText(placed, own);
    if (wanted === "[]") return false;
    const { chain } = placed;
    const twins = this.#byRemainder(chain, other).get(wanted);
    if (twins === undefined) return false;
    return bounded(() => this.#build(other, new Set(twins)) !== this.#treatment(other), true);
  }

  #byRemainder(chain: Chain, passage: Passage): Map<string, Rule[]> {
    const key = `${keyOf(passage)} ${chain.name}`;
    const known = this.#indexes.get(key);
    if (known !== undefined) return known;
    const index = new Map<string, Rule[]>();
    for (const rule of chain.rules) {
      const text = remainderText({ chain, rule }, passage);
      const rules = index.get(text) ?? [];
      rules.push(rule);
      index.set(text, rules);
    }
    this.#indexes.set(key, index);
    return index;
  }

  #remainders(passage: Passage): string[] {
    return this.rules.map((placed) => remainderText(placed, passage));
  }

  /** The packets that get as far as a rule's first action. */
  #scope(statements: readonly Fields[]): Diagram {
    const firstOther = statements.findIndex((statement) => roleOf(statement) !== "test");
    const tests = statements.slice(0, firstOther);
    return this.#diagrams.all(tests.map((test) => packetsPassing(this.#diagrams, test)));
  }

  #treatment(passage: Passage): Diagram {
    const key = keyOf(passage);
    const treatment = this.#treatments.get(key) ?? this.#build(passage, new Set());
    this.#treatments.set(key, treatment);
    return treatment;
  }

  #build(passage: Passage, omitted: ReadonlySet<Rule>): Diagram {
    return treatmentOf(this.#diagrams, this.#ruleset, this.base, passage, omitted);
  }
}
