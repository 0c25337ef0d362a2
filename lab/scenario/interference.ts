import { at } from "../../daemon/model/lists.ts";
import { distance } from "./generate.ts";
import type { Scenario } from "./scenario.ts";

/** For each node, the others that disturb it when they share a channel. */
export function interferers({ nodes, radios, links, interference }: Scenario): Set<number>[] {
  const adjacent = nodes.map(() => new Set<number>());
  for (const link of links) {
    const [from, to] = [at(radios, link.from).node, at(radios, link.to).node];
    at(adjacent, from).add(to);
    at(adjacent, to).add(from);
  }
  return nodes.map(({ index, position }) => {
    const near = new Set(at(adjacent, index));
    if ("metres" in interference) {
      for (const other of nodes) {
        if (position && other.position && distance(position, other.position) <= interference.metres)
          near.add(other.index);
      }
    } else {
      for (let hop = 1; hop < Math.min(interference.hops, nodes.length); hop++) {
        for (const node of [...near]) for (const further of at(adjacent, node)) near.add(further);
      }
    }
    near.delete(index);
    return near;
  });
}
