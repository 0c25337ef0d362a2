import fc from "fast-check";
import { expect, test } from "vitest";
import { advisedPlan } from "../../../daemon/model/association/advice.ts";
import { attainable, bandwidthsUnder, optionsOf } from "../../../daemon/model/association/cells.ts";
import { bestPlan, isFairer, Search } from "../../../daemon/model/association/search.ts";

const free = (rates) => ({
  rates,
  routers: [...rates[0].keys()],
  backhauls: rates[0].map(() => Infinity),
});
const near = (figures) => figures.map((figure) => expect.closeTo(figure, 2));
const FIRST = free([
  [12, 54],
  [6, 9],
]);
const SECOND = free([
  [18, 0],
  [54, 6],
  [0, 6],
]);

const rows = fc
  .array(fc.constantFrom(0, 6, 12, 24, 54), { minLength: 3, maxLength: 3 })
  .filter((own) => own.some(Boolean));
const problems = fc.record({
  rates: fc.array(rows, { minLength: 1, maxLength: 6 }),
  routers: fc.constantFrom([0, 1, 2], [0, 0, 1]),
  backhauls: fc.array(fc.constantFrom(Infinity, 5, 20), { minLength: 3, maxLength: 3 }),
});
const policies = fc.constantFrom("fulfilment", "bandwidth", "time");
const allPlans = (problem) =>
  optionsOf(problem).reduce(
    (plans, own) => plans.flatMap((plan) => own.map((cell) => [...plan, cell])),
    [[]],
  );

test("the thesis's first example", () => {
  expect(attainable(FIRST)).toEqual(near([54, 9]));
  expect(
    [
      [0, 1],
      [1, 0],
      [0, 0],
      [1, 1],
    ].map((plan) => bandwidthsUnder(FIRST, plan)),
  ).toEqual(
    [
      [12, 9],
      [54, 6],
      [4, 4],
      [7.714, 7.714],
    ].map(near),
  );
  expect(["fulfilment", "bandwidth", "signal"].map((policy) => bestPlan(FIRST, policy))).toEqual([
    [1, 0],
    [0, 1],
    [1, 1],
  ]);
  const time = new Search(FIRST, "time");
  expect(time.scoresUnder([0, 1])).toEqual(time.scoresUnder([1, 0]));
  const search = new Search(FIRST, "fulfilment");
  expect([search.responses([1, 0]), search.responses([0, 1]), search.shuffled()]).toEqual([
    [0, 1],
    [1, 0],
    [1, 0],
  ]);
});

test("its second", () => {
  expect(attainable(SECOND)).toEqual(near([18, 13.5, 6]));
  const scores = (policy, cell) => [...new Search(SECOND, policy).scoresUnder([0, cell, 1])];
  expect([
    scores("fulfilment", 0),
    scores("fulfilment", 1),
    scores("time", 0),
    scores("time", 1),
  ]).toEqual(
    [
      [0.75, 1, 1],
      [0.222, 0.5, 1],
      [0.25, 0.75, 1],
      [0.5, 0.5, 1],
    ].map(near),
  );
  expect(["fulfilment", "bandwidth", "time"].map((policy) => bestPlan(SECOND, policy)[1])).toEqual([
    0, 0, 1,
  ]);
});

test("a thin backhaul sends clients to the slower access point", () => {
  const problem = free(Array(4).fill([54, 24]));
  const onFirst = (backhauls) =>
    bestPlan({ ...problem, backhauls }, "fulfilment").filter((cell) => cell === 0).length;
  expect([onFirst([Infinity, Infinity]), onFirst([8, Infinity])]).toEqual([3, 1]);
});

test("what a client can attain is the most that any plan gives it, and no plan beats the exhaustive one", () => {
  fc.assert(
    fc.property(problems, policies, (problem, policy) => {
      const [plans, search] = [allPlans(problem), new Search(problem, policy)];
      const best = search.scoresUnder(search.exhaustive());
      expect(plans.some((plan) => isFairer(search.scoresUnder(plan), best))).toBe(false);
      const unlimited = free(problem.rates);
      expect(attainable(unlimited)).toEqual(
        near(
          problem.rates.map((_, client) =>
            Math.max(...plans.map((plan) => bandwidthsUnder(unlimited, plan)[client])),
          ),
        ),
      );
    }),
  );
});

test("where the shuffled search ends, no client can make the plan fairer by itself", () => {
  fc.assert(
    fc.property(problems, policies, (problem, policy) => {
      const search = new Search(problem, policy);
      const plan = search.responses([...problem.rates.keys()]);
      const others = optionsOf(problem).flatMap((own, client) =>
        own.map((cell) => plan.with(client, cell)),
      );
      expect(
        others.some((other) => isFairer(search.scoresUnder(other), search.scoresUnder(plan))),
      ).toBe(false);
    }),
  );
});

test("advice moves nobody for a small gain, and no more clients than it must", () => {
  const advice = (rates, now) =>
    advisedPlan({ problem: free(rates), now, policy: "fulfilment", leastGain: 0.2 });
  expect(advice([[48, 54]], [0])).toEqual([0]);
  expect(advice([[24, 54]], [0])).toEqual([1]);
  const now = [1, 1, 1, 0];
  expect(
    advice(Array(4).fill([54, 54]), now).filter((cell, client) => cell !== now[client]),
  ).toEqual([0]);
});

test("following the advice comes to an end", () => {
  fc.assert(
    fc.property(problems, fc.oneof(policies, fc.constant("signal")), (problem, policy) => {
      let now = optionsOf(problem).map((own) => own.at(-1));
      for (let round = 0; round < 5; round++)
        now = advisedPlan({ problem, policy, now, leastGain: 0.2 });
      expect(advisedPlan({ problem, policy, now, leastGain: 0.2 })).toEqual(now);
    }),
  );
});
