/** A chain of plain veth pairs in place of the air, as fast as the machine is. */
import { at } from "../../daemon/model/lists.ts";
import type { Lab } from "./lab.ts";
import { ip } from "./namespaces.ts";

/** `west` leads to the node before, `east` to the one after. Each end of the chain has one. */
export function wiredChain(
  nodes: number,
  more: Record<string, unknown> = {},
  gateway = false,
): Record<string, unknown> {
  const node = Array.from({ length: nodes }, (_, index) => {
    const sides = [index > 0 ? ["west"] : [], index < nodes - 1 ? ["east"] : []].flat();
    const interfaces = sides.map((name) => ({
      name,
      address: `198.19.${Number(name === "east")}.${index + 1}`,
    }));
    const announce = gateway && index === nodes - 1 ? ["0.0.0.0/0"] : [];
    return {
      name: `n${index + 1}`,
      announce,
      braid: { node: { address: `198.18.0.${index + 1}` }, interface: interfaces },
    };
  });
  return { node, ...more };
}

export function layWires(lab: Lab): void {
  const { nodes } = lab.scenario;
  for (const node of nodes.slice(1)) {
    ip(
      [`link add west type veth peer name east netns ${lab.namespace(at(nodes, node.index - 1))}`],
      lab.namespace(node),
    );
  }
}
