/**
 * Which mesh interfaces the firewall treats alike. Two are alike only if every base chain gives every
 * packet the same verdict, translation and marks, whichever of them it comes in by or leaves by.
 * Whatever cannot be shown to be the same counts as different.
 */
import type { FirewallRules } from "../host/firewall.ts";
import { FAMILIES } from "../net/address.ts";
import { printable } from "../text/printable.ts";
import type { Rule } from "./chain.ts";
import { Comparison } from "./comparison.ts";
import { rulesRelyingOnDevice } from "./device-rules.ts";
import { fateOf, SSH_PORT } from "./fate.ts";
import { Ruleset } from "./ruleset.ts";
import type { Passage } from "./specialise.ts";

export interface Zones {
  /** By interface name. Those with the same number are treated alike; numbers start at 0. */
  zoneOf: ReadonlyMap<string, number>;
  /** The interfaces on which new SSH connections are not known to be dropped. */
  admitsSsh: ReadonlySet<string>;
  /** Why interfaces are in different zones, as a clause for `status` that names a rule or a chain, or says that the firewall cannot be read. */
  difference: string | undefined;
  /** Each rule that names braid0 and has no equivalent for the mesh interfaces, described so that the operator can find it. */
  deviceRules: string[];
}

/** Each way through one interface, beside the same way through the other. */
function* swaps(
  comparison: Comparison,
  [first, second]: [string, string],
  mesh: readonly string[],
): Generator<[Passage, Passage]> {
  if (!comparison.hasBothSides) {
    yield [comparison.passage(first, first), comparison.passage(second, second)];
    return;
  }
  for (const other of comparison.representatives([...mesh, ...comparison.otherSides()])) {
    yield [comparison.passage(first, other), comparison.passage(second, other)];
    yield [comparison.passage(other, first), comparison.passage(other, second)];
  }
}

function ruleThatSeparates(
  comparisons: readonly Comparison[],
  pair: [string, string],
  mesh: readonly string[],
): Rule | undefined {
  for (const comparison of comparisons) {
    if (comparison.classOf(pair[0]) === comparison.classOf(pair[1])) continue;
    for (const [own, other] of swaps(comparison, pair, mesh)) {
      const culprits = comparison.culprits(own, other);
      const lone = culprits.find(
        (placed) =>
          !comparison.hasTwin(placed, own, other) && !comparison.hasTwin(placed, other, own),
      );
      if (culprits.length > 0) return (lone ?? culprits[0])?.rule;
    }
  }
  return undefined;
}

function partition(
  comparisons: readonly Comparison[],
  mesh: readonly string[],
): Pick<Zones, "zoneOf" | "difference"> {
  const zoneOf = new Map<string, number>();
  const firstMembers: string[] = [];
  let difference: string | undefined;
  for (const name of mesh) {
    const zone = firstMembers.findIndex((member) => {
      const rule = ruleThatSeparates(comparisons, [member, name], mesh);
      if (rule !== undefined)
        difference ??= `${rule.description} treats ${member} and ${name} differently`;
      return rule === undefined;
    });
    zoneOf.set(name, zone >= 0 ? zone : firstMembers.push(name) - 1);
  }
  return { zoneOf, difference };
}

function apart(mesh: readonly string[], cause: string): Pick<Zones, "zoneOf" | "difference"> {
  return {
    zoneOf: new Map(mesh.map((name, index) => [name, index])),
    difference: mesh.length > 1 ? `the firewall cannot be read (${cause})` : undefined,
  };
}

/** An address family in which SSH is dropped on every interface is not in use for it. */
function admittingSsh(ruleset: Ruleset, mesh: readonly string[]): Set<string> {
  const ssh = { hook: "input", protocol: "tcp", port: SSH_PORT, state: "new" } as const;
  const byFamily = FAMILIES.map((family) =>
    mesh.filter((from) => {
      const { droppedBy, isDoubtful } = fateOf(ruleset, { ...ssh, family, from });
      return droppedBy === undefined || isDoubtful;
    }),
  ).filter((names) => names.length > 0);
  const [first = [], second = first] = byFamily;
  const inBoth = first.filter((name) => second.includes(name));
  return new Set(inBoth.length > 0 ? inBoth : byFamily.flat());
}

function analyse(rules: FirewallRules, mesh: readonly string[]): Zones {
  const ruleset = new Ruleset(rules);
  const comparisons = ruleset.baseChains
    .map((base) => new Comparison(ruleset, base))
    .filter((comparison) => comparison.rules.length > 0);
  const { zoneOf, difference } =
    rules.unreadable === undefined ? partition(comparisons, mesh) : apart(mesh, rules.unreadable);
  const relying = comparisons.flatMap((item) => rulesRelyingOnDevice(ruleset, item, mesh));
  const descriptions = [
    ...relying.map(({ description }) => description),
    ...rules.unreadDeviceChains.map((chain) => `a rule that cannot be read (${chain})`),
  ];
  return {
    zoneOf,
    admitsSsh: admittingSsh(ruleset, mesh),
    difference: difference === undefined ? undefined : printable(difference),
    deviceRules: [...new Set(descriptions.map(printable))],
  };
}

/** The host returns the same rules until they change, so most calls cost one lookup. */
const latest = new WeakMap<FirewallRules, { mesh: string; zones: Zones }>();

export function zonesOf(rules: FirewallRules, meshInterfaces: readonly string[]): Zones {
  const mesh = meshInterfaces.join("/");
  const known = latest.get(rules);
  if (known?.mesh === mesh) return known.zones;
  const zones = analyse(rules, meshInterfaces);
  latest.set(rules, { mesh, zones });
  return zones;
}
