/** Reads the policy rules (`ip rule`) into chains. */
import type { PolicyRule } from "../host/firewall.ts";
import { FAMILIES, type Family } from "../net/address.ts";
import type { Chain, Rule } from "./chain.ts";
import { type Fields, match, meta, payload, prefix } from "./json.ts";

const NAMES = { 4: "ip rule", 6: "ip -6 rule" };
const NFT_FAMILIES = { 4: "ip", 6: "ip6" };

function gotoTarget({ action }: PolicyRule): number | undefined {
  return action.startsWith("goto ") ? Number(action.slice("goto ".length)) : undefined;
}

function selectorsOf(rule: PolicyRule): Fields[] {
  const { family, iif, oif, from, to, otherSelectors, isOurs, isInverted } = rule;
  const selectors: Fields[] = [];
  const add = (left: Fields, right: unknown) => selectors.push(match(left, right, isInverted));
  // braid's own rules cover all mesh interfaces. Only their place among the operator's matters.
  if (iif !== undefined && !isOurs) add(meta("iifname"), iif.replace(/\*$/, "\\*"));
  if (oif !== undefined) add(meta("oifname"), oif.replace(/\*$/, "\\*"));
  if (from !== undefined) add(payload(NFT_FAMILIES[family], "saddr"), prefix(from));
  if (to !== undefined) add(payload(NFT_FAMILIES[family], "daddr"), prefix(to));
  if (otherSelectors !== "") selectors.push({ test: [otherSelectors, isInverted] });
  return selectors;
}

function describe({
  family,
  priority,
  isInverted,
  from,
  to,
  iif,
  oif,
  action,
}: PolicyRule): string {
  const selectors = Object.entries({ from, to, iif, oif })
    .filter(([, value]) => value !== undefined)
    .map((words) => words.join(" "));
  const words = [...(isInverted ? ["not"] : []), ...selectors, action];
  return `\`${words.join(" ")}\` (${NAMES[family]}, priority ${priority})`;
}

/** An inverted rule applies if any one selector fails, so it becomes one rule for each. */
function rulesOf(rule: PolicyRule, priorities: ReadonlySet<number>): Rule[] {
  const { family, action } = rule;
  const target = gotoTarget(rule);
  if (action === "nop" || (target !== undefined && !priorities.has(target))) return [];
  const outcome: Fields[] =
    target === undefined ? [{ final: action }] : [{ goto: `${NAMES[family]} ${target}` }];
  // A table without a route for the packet leaves it to the next rule.
  if (action.startsWith("lookup")) outcome.unshift({ test: action });
  const selectors = selectorsOf(rule);
  const alternatives = rule.isInverted ? selectors.map((selector) => [selector]) : [selectors];
  return alternatives.map((tests) => ({
    description: describe(rule),
    statements: [...tests, ...outcome],
  }));
}

/** A new chain starts at each priority to which a `goto` leads. */
function chainsOf(family: Family, rules: readonly PolicyRule[]): Chain[] {
  const priorities = new Set(rules.map(({ priority }) => priority));
  const targets = new Set(rules.map(gotoTarget));
  const newChain = (name: string, hook?: string): Chain => ({
    name,
    family: NFT_FAMILIES[family],
    hook,
    policy: "accept",
    rules: [],
  });
  let chain = newChain(NAMES[family], "routing");
  const chains = [chain];
  for (const rule of rules) {
    if (targets.delete(rule.priority)) {
      const next = newChain(`${NAMES[family]} ${rule.priority}`);
      chain.rules.push({ description: next.name, statements: [{ goto: next.name }] });
      chains.push(next);
      chain = next;
    }
    chain.rules.push(...rulesOf(rule, priorities));
  }
  return chains;
}

export function policyChains(rules: readonly PolicyRule[]): Chain[] {
  return FAMILIES.flatMap((family) => {
    const ofFamily = rules.filter((rule) => rule.family === family);
    ofFamily.sort((a, b) => a.priority - b.priority);
    return chainsOf(family, ofFamily);
  });
}
