import fc from "fast-check";
import { expect, test } from "vitest";
import { SCHEMES } from "../../../daemon/model/sources/rates.ts";
import { selectSources, selectWith } from "../../../daemon/model/sources/selection.ts";
import { line } from "../../support/model.js";

const mesh = line(8, { interference: { kind: "distance", metres: 100 } });
const question = (requests, more) => ({
  mesh,
  requests,
  sharing: "domain",
  scheme: "throughput",
  minimumMbit: 0,
  ratio: 0,
  ...more,
});
const select = (...values) => selectSources(question(...values), () => true);
const wanting = (sources) => ["1", "3"].map((node) => ({ node, sources }));
const ratesOf = ({ isFeasible, choices }) =>
  isFeasible ? choices.map(({ mbit }) => Math.round(100 * mbit) / 100) : "infeasible";

test.each([
  [{ scheme: "throughput" }, [100, 0], [100, 25]],
  [{ scheme: "guarantee", minimumMbit: 10 }, [70, 10], [100, 25]],
  [{ scheme: "guarantee", minimumMbit: 30 }, "infeasible", "infeasible"],
  [{ scheme: "max_min" }, [25, 25], [100, 25]],
  [{ scheme: "proportional", ratio: 0.5 }, [40, 20], [50, 25]],
  [{ scheme: "proportional", ratio: 1 }, [25, 25], [25, 25]],
])("two requesters on a line, under %j", async (terms, fromOne, fromTwo) => {
  expect(ratesOf(await select(wanting(["0"]), terms))).toEqual(fromOne);
  for (const maxCombinations of [4, 1]) {
    const found = await select(wanting(["0", "7"]), { ...terms, maxCombinations });
    expect([ratesOf(found), found.isExhaustive]).toEqual([fromTwo, maxCombinations === 4]);
    if (fromTwo[0] > 25) expect(found.choices.map(({ source }) => source)).toEqual(["0", "7"]);
  }
});

test("a requester that holds it, or can reach no holder, takes no air", async () => {
  const requests = [
    { node: "1", sources: ["0", "1"] },
    { node: "2", sources: ["gone"] },
    { node: "3", sources: ["4"], mostMbit: 8 },
  ];
  expect((await select(requests)).choices).toEqual([
    { source: "1", hops: 0, mbit: 0 },
    { source: undefined, hops: 0, mbit: 0 },
    { source: "4", hops: 1, mbit: 8 },
  ]);
});

const nodes = fc.constantFrom(...mesh.nodes.keys());
const requests = fc.record({
  node: nodes,
  sources: fc.array(nodes, { maxLength: 3 }),
  mostMbit: fc.constantFrom(8, 200),
});
const terms = fc.record({
  scheme: fc.constantFrom(...SCHEMES),
  minimumMbit: fc.constantFrom(5, 30),
  ratio: fc.constant(0.4),
});

test("one request needs no solver", async () => {
  await fc.assert(
    fc.asyncProperty(requests, terms, async (request, given) => {
      expect(ratesOf(selectWith(undefined, question([request], given), () => true))).toEqual(
        ratesOf(await select([request], given)),
      );
    }),
    { numRuns: 40 },
  );
});

test("a guarantee is kept or reported, and local search never beats enumeration", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(requests, { maxLength: 4 }), async (asked) => {
      const given = { scheme: "guarantee", minimumMbit: 7 };
      const [all, some] = [
        await select(asked, given),
        await select(asked, { ...given, maxCombinations: 1 }),
      ];
      expect(all.choices.every(({ hops, mbit }) => hops === 0 || mbit > 6.99)).toBe(all.isFeasible);
      if (some.isFeasible) expect(some.throughputMbit).toBeLessThan(all.throughputMbit + 0.01);
    }),
    { numRuns: 40 },
  );
});
