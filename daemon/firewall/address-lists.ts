/** Tools such as fail2ban add one rule for each address. Comparing thousands of those would take seconds. */
import type { Chain, Rule } from "./chain.ts";
import { fieldsOf } from "./json.ts";
import { dependsOnInterface } from "./specialise.ts";
import { roleOf } from "./statements.ts";

const SHORTEST_LIST = 32;

/** The verdict of a rule that only tests addresses and the like, whatever the interface. */
function listedVerdict({ statements }: Rule, family: string): string | undefined {
  const active = statements.filter((statement) => roleOf(statement) !== "inert");
  const verdict = active.pop();
  if (verdict === undefined || !active.every((test) => roleOf(test) === "test")) return undefined;
  const fields = active.map(({ match }) => fieldsOf(fieldsOf(fieldsOf(match).left).payload).field);
  const isOnAddress = fields.includes("saddr") || fields.includes("daddr");
  const isVerdict = roleOf(verdict) === "final" || "accept" in verdict || "return" in verdict;
  if (!isOnAddress || !isVerdict || dependsOnInterface(statements, family)) return undefined;
  return JSON.stringify(verdict);
}

/** Replaces each long run of such rules with one verdict by a single rule with an opaque test. */
export function withAddressListsFolded(chain: Chain): Chain {
  if (chain.rules.length < SHORTEST_LIST) return chain;
  const runs: { verdict: string | undefined; rules: Rule[] }[] = [];
  for (const rule of chain.rules) {
    const verdict = listedVerdict(rule, chain.family);
    const run = runs.at(-1);
    if (run !== undefined && run.verdict === verdict) run.rules.push(rule);
    else runs.push({ verdict, rules: [rule] });
  }
  const rules = runs.flatMap(({ verdict, rules }, index) => {
    if (verdict === undefined || rules.length < SHORTEST_LIST) return rules;
    const description = `a list of addresses (${chain.name})`;
    return { description, statements: [{ test: [description, index] }, JSON.parse(verdict)] };
  });
  return { ...chain, rules };
}
