/** What strategies for fixed and switchable radios need to know of a node. */
import type { Node, Radio } from "./mesh.ts";

export function fixedRadioOf({ radios }: Node): Radio | undefined {
  return radios.find(({ role }) => role === "fixed");
}

/** Where that strategy may put the node's fixed radio. */
export function openChannels(node: Node, strategy: string): number[] {
  const fixed = fixedRadioOf(node);
  const isFree = (channel: number): boolean =>
    node.radios.every((radio) => radio === fixed || radio.channel !== channel);
  return fixed && node.strategy === strategy ? fixed.choices.filter(isFree) : [];
}
