/** The graph that metrics of whole paths search. */
import type { Address } from "../../net/address.ts";
import { hopsFrom } from "../mesh.ts";
import type { Hop, HopGraph } from "./metric.ts";

export function graphOf<Kind extends Hop>(
  hops: ReadonlyMap<Address, readonly Kind[]>,
  interferenceHops: number,
): HopGraph & { hops: typeof hops } {
  const known = new Map<Address, ReadonlySet<Address>>();
  const next = (node: Address): Address[] => (hops.get(node) ?? []).map(({ to }) => to);
  const near = (node: Address): ReadonlySet<Address> => {
    const nodes = known.get(node) ?? new Set(hopsFrom([node], next, interferenceHops).keys());
    known.set(node, nodes);
    return nodes;
  };
  return { hops, interferenceHops, near };
}
