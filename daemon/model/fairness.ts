/** Fair shares of limited resources. */
import { sum } from "./lists.ts";

/** What each flow uses of one resource, for each unit of its rate. The resource has one unit. */
export type Constraint = ReadonlyMap<number, number>;

/**
 * Max-min fair rates, by progressive filling: all flows rise together, and those stop that use a
 * resource as it runs out. A flow that uses none gets 0.
 */
export function maxMinRates(flowCount: number, constraints: readonly Constraint[]): number[] {
  const rates = Array<number | undefined>(flowCount).fill(undefined);
  const open = constraints.map((uses) => ({
    uses,
    room: 1,
    rising: sum(uses.values(), (use) => use),
    flows: uses.size,
  }));
  const users = rates.map((): typeof open => []);
  for (const constraint of open)
    for (const flow of constraint.uses.keys()) users[flow]?.push(constraint);
  for (;;) {
    let tightest: (typeof open)[number] | undefined;
    for (const each of open)
      if (
        each.flows > 0 &&
        (!tightest || each.room / each.rising < tightest.room / tightest.rising)
      )
        tightest = each;
    if (tightest === undefined) return rates.map((rate) => rate ?? 0);
    const rate = Math.max(0, tightest.room / tightest.rising);
    for (const flow of tightest.uses.keys()) {
      if (rates[flow] !== undefined) continue;
      rates[flow] = rate;
      for (const constraint of users[flow] ?? []) {
        const use = constraint.uses.get(flow) ?? 0;
        constraint.room -= use * rate;
        constraint.rising -= use;
        constraint.flows--;
      }
    }
  }
}

/** Jain's index: 1 if all get the same, 1/n if one gets all. */
export function jainIndex(rates: readonly number[]): number {
  const squares = sum(rates, (rate) => rate ** 2);
  return squares === 0 ? 1 : sum(rates, (rate) => rate) ** 2 / (rates.length * squares);
}
