/** Finds the rules that rely on mesh traffic passing through braid0. */
import { DEVICE_NAME } from "../host/packet-path.ts";
import type { Rule } from "./chain.ts";
import type { Comparison } from "./comparison.ts";
import { descendants, textOf } from "./json.ts";
import { ETHERNET, type Ruleset } from "./ruleset.ts";
import { nameFits, type Passage } from "./specialise.ts";

/** "braid*" names the device, and so does a group that it was put in. "br*" is meant for bridges. */
function namesDevice({ statements }: Rule, ruleset: Ruleset): boolean {
  const isInGroup = ruleset.traitsOf(DEVICE_NAME).group !== 0;
  return [...descendants(statements)].map(textOf).some((word) => {
    if (word === "iifgroup" || word === "oifgroup") return isInGroup;
    return word.startsWith("braid") && nameFits(DEVICE_NAME, word);
  });
}

/** Each way through braid0, beside a way through the radios that takes its place. */
function* replacements(
  comparison: Comparison,
  mesh: readonly string[],
): Generator<[Passage, Passage]> {
  const radios = comparison.representatives(mesh);
  const others = comparison.hasBothSides
    ? comparison.otherSides().filter((name) => name !== DEVICE_NAME && !mesh.includes(name))
    : [];
  for (const radio of radios) {
    for (const second of comparison.hasBothSides ? radios : [radio])
      yield [comparison.passage(DEVICE_NAME, DEVICE_NAME), comparison.passage(radio, second)];
    for (const other of comparison.representatives(others)) {
      yield [comparison.passage(DEVICE_NAME, other), comparison.passage(radio, other)];
      yield [comparison.passage(other, DEVICE_NAME), comparison.passage(other, radio)];
    }
  }
}

export function rulesRelyingOnDevice(
  ruleset: Ruleset,
  comparison: Comparison,
  meshInterfaces: readonly string[],
): Rule[] {
  const naming = comparison.rules.filter(({ rule }) => namesDevice(rule, ruleset));
  if (naming.length === 0) return [];
  // A tunnel's traffic never passes through braid0.
  const radios = meshInterfaces.filter((name) => ruleset.traitsOf(name).type === ETHERNET);
  const relying = new Set<Rule>();
  for (const [before, after] of replacements(comparison, radios)) {
    for (const placed of comparison.culprits(before, after)) {
      if (!naming.includes(placed) || relying.has(placed.rule)) continue;
      if (!comparison.hasTwin(placed, before, after)) relying.add(placed.rule);
    }
  }
  return naming.map(({ rule }) => rule).filter((rule) => relying.has(rule));
}
