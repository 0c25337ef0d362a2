/** Reads the objects of `nft --json list ruleset` into chains. */
import type { Chain, Rule } from "./chain.ts";
import {
  descendants,
  type Fields,
  fieldsOf,
  kindOf,
  listOf,
  match,
  meta,
  rewritten,
  textOf,
} from "./json.ts";
import { ruleText } from "./rule-text.ts";

const INTERFACE_TYPES = ["ifname", "iface_index", "iface_type", "devgroup", "ifkind"];

/** Whether the elements of a set or map can decide how an interface is treated. */
export function needsElements(set: Fields): boolean {
  if (set.map === "verdict") return true;
  return [...descendants(set.type)].some(
    (part) => INTERFACE_TYPES.includes(textOf(part)) || /^[io]if/.test(textOf(part)),
  );
}

/** "inet filter", for an object in that table. */
export function tableOf({ family, table }: Fields): string {
  return `${textOf(family)} ${textOf(table)}`;
}

export function objectsOf(objects: readonly unknown[], ...kinds: string[]): Fields[] {
  return objects
    .filter((object) => kinds.includes(kindOf(object)))
    .map((object) => fieldsOf(fieldsOf(object)[kindOf(object)]));
}

/** An element's comment and counter do not matter. */
function bareElement(part: unknown): unknown {
  return fieldsOf(fieldsOf(part).elem).val;
}

/** Sets that packets or timeouts change do so without an event, so their elements cannot be relied on. */
function knownSets(objects: readonly unknown[]): Map<string, unknown> {
  const updated = new Set<string>();
  for (const rule of objectsOf(objects, "rule")) {
    for (const { set, map } of listOf(rule.expr).map(fieldsOf)) {
      const name = fieldsOf(set).set ?? fieldsOf(map).map;
      if (name !== undefined) updated.add(`${tableOf(rule)} ${textOf(name)}`);
    }
  }
  const sets = new Map<string, unknown>();
  for (const set of objectsOf(objects, "set", "map")) {
    const name = `${tableOf(set)} @${textOf(set.name)}`;
    const isVolatile = updated.has(name) || [set.flags].flat().includes("timeout");
    if (set.map === "verdict" || (needsElements(set) && !isVolatile))
      sets.set(name, { set: listOf(set.elem) });
  }
  return sets;
}

/** Puts known sets in the place of their names, and makes all other names unique across tables. */
function readRule(rule: Fields, sets: ReadonlyMap<string, unknown>): Rule {
  const table = tableOf(rule);
  const place = `${table} ${textOf(rule.chain)}, handle ${Number(rule.handle)}`;
  const resolve = (part: unknown): unknown => {
    const kind = kindOf(part);
    const body = fieldsOf(fieldsOf(part)[kind]);
    if (kind === "jump" || kind === "goto") return { [kind]: `${table} ${textOf(body.target)}` };
    // nft leaves out the options of iptables' extensions, so no two can be taken for equal.
    if (kind === "xt") return { xt: { ...body, place } };
    if (bareElement(part) !== undefined) return rewritten(bareElement(part), resolve);
    if (!textOf(part).startsWith("@")) return undefined;
    const set = sets.get(`${table} ${textOf(part)}`);
    return set === undefined ? `${textOf(part)} in ${table}` : rewritten(set, resolveElement);
  };
  const resolveElement = (part: unknown): unknown =>
    typeof part === "string" ? part : resolve(part);
  return {
    description: `\`${ruleText(listOf(rule.expr))}\` (${place})`,
    statements: listOf(rule.expr).map((statement) => fieldsOf(rewritten(statement, resolve))),
  };
}

/** Chains that are bound to devices become rules of one base chain for their family and hook. */
function enterBoundChains(bound: Fields[], chains: Map<string, Chain>): void {
  for (const chain of bound.sort((a, b) => Number(a.prio) - Number(b.prio))) {
    const [family, hook] = [textOf(chain.family), textOf(chain.hook)];
    const name = `${family} ${hook}`;
    const entry = chains.get(name) ?? { name, family, hook, policy: "accept", rules: [] };
    chains.set(name, entry);
    const target = `${tableOf(chain)} ${textOf(chain.name)}`;
    const devices = [chain.dev ?? []].flat().map(textOf);
    const device = meta(hook === "egress" ? "oifname" : "iifname");
    // Some versions of nft do not list the devices; the chain may then be bound to any.
    const isBound = match(device, chain.dev === undefined ? `@${target}` : { set: devices });
    entry.rules.push({
      description: `the chain ${target} (bound to ${devices.join(", ") || "unknown devices"})`,
      statements: [isBound, { enter: target }],
    });
  }
}

export function nftablesChains(objects: readonly unknown[]): Chain[] {
  const dormant = objectsOf(objects, "table")
    .filter(({ flags }) => [flags].flat().includes("dormant"))
    .map(({ family, name }) => tableOf({ family, table: name }));
  const chains = new Map<string, Chain>();
  const bound: Fields[] = [];
  for (const chain of objectsOf(objects, "chain")) {
    if (dormant.includes(tableOf(chain))) continue;
    const name = `${tableOf(chain)} ${textOf(chain.name)}`;
    const isBound = chain.hook === "ingress" || chain.hook === "egress";
    if (isBound) bound.push(chain);
    chains.set(name, {
      name,
      family: textOf(chain.family),
      hook: isBound ? undefined : textOf(chain.hook) || undefined,
      policy: chain.policy === "drop" ? "drop" : "accept",
      rules: [],
    });
  }
  const sets = knownSets(objects);
  for (const rule of objectsOf(objects, "rule"))
    chains.get(`${tableOf(rule)} ${textOf(rule.chain)}`)?.rules.push(readRule(rule, sets));
  enterBoundChains(bound, chains);
  return [...chains.values()];
}
