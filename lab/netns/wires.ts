/** A chain of plain veth pairs in place of the air, as fast as the machine is. */
import { at } from "../../daemon/model/lists.ts";
import type { Lab } from "./lab.ts";
import { ip } from "./namespaces.ts";

/** What sets the names of parallel wires apart: `east`, `east1` and so on. */
function suffixes(wires: number): string[] {
  return Array.from({ length: wires }, (_, wire) => (wire === 0 ? "" : String(wire)));
}

/** `west` leads to the node before, `east` to the one after. Each end of the chain has one. */
export function wiredChain(
  nodes: number,
  more: Record<string, unknown> = {},
  gateway = false,
  wires = 1,
): Record<string, unknown> {
  const node = Array.from({ length: nodes }, (_, index) => {
    const sides = [index > 0 ? ["west"] : [], index < nodes - 1 ? ["east"] : []].flat();
    const interfaces = sides.flatMap((side) =>
      suffixes(wires).map((suffix, wire) => ({
        name: side + suffix,
        address: `198.19.${2 * wire + Number(side === "east")}.${index + 1}`,
      })),
    );
    const announce = gateway && index === nodes - 1 ? ["0.0.0.0/0"] : [];
    return {
      name: `n${index + 1}`,
      announce,
      braid: { node: { address: `198.18.0.${index + 1}` }, interface: interfaces },
    };
  });
  return { node, ...more };
}

export function layWires(lab: Lab, wires = 1): void {
  const { nodes } = lab.scenario;
  for (const node of nodes.slice(1)) {
    const before = lab.namespace(at(nodes, node.index - 1));
    ip(
      suffixes(wires).map(
        (suffix) => `link add west${suffix} type veth peer name east${suffix} netns ${before}`,
      ),
      lab.namespace(node),
    );
  }
}
