import fc from "fast-check";
import { expect, test } from "vitest";
import { chooseRelays } from "../../../daemon/olsr/relays.ts";

function candidate(address, reaches, more) {
  return {
    address,
    willingness: 3,
    cost: 1,
    reaches: new Map([...reaches].map((node) => [node, 1])),
    ...more,
  };
}
const relays = (candidates, coverage = 1) =>
  [...chooseRelays(candidates, coverage)].sort().join("");

test("the only way to a node is chosen first, and then the one that covers most", () => {
  expect(
    relays([candidate("A", "xy"), candidate("B", "yzw"), candidate("C", "z"), candidate("D", "w")]),
  ).toBe("AB");
});

test("willingness outranks reach; never and always are obeyed", () => {
  expect(
    relays([
      candidate("A", "xy"),
      candidate("B", "x", { willingness: 6 }),
      candidate("C", "y", { willingness: 6 }),
    ]),
  ).toBe("BC");
  expect(
    relays([candidate("A", "x", { willingness: 0 }), candidate("B", "", { willingness: 7 })]),
  ).toBe("B");
});

test("a poor link is no cover, and a poorly heard neighbour needs some", () => {
  expect(
    relays([candidate("A", "xy", { cost: 9 }), candidate("B", "x"), candidate("C", "y")]),
  ).toBe("BC");
  expect(relays([candidate("A", "", { cost: 9 }), candidate("B", "A")])).toBe("B");
});

test("every node two hops away is covered as often as asked and possible", () => {
  const reach = fc.subarray([..."stuvwxyz"]);
  fc.assert(
    fc.property(
      fc.array(reach, { maxLength: 8 }),
      fc.integer({ min: 1, max: 3 }),
      (reaches, coverage) => {
        const all = reaches.map((nodes, index) => candidate(String(index), nodes));
        const chosen = chooseRelays(all, coverage);
        return [..."stuvwxyz"].every((node) => {
          const able = all.filter((each) => each.reaches.has(node));
          return (
            able.filter(({ address }) => chosen.has(address)).length >=
            Math.min(coverage, able.length)
          );
        });
      },
    ),
  );
});
