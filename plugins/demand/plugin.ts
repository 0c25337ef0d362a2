/**
 * D'Elia's (2010) demand-aware assignment, for fixed and switchable radios. The thesis spreads each
 * demand two hops from its path; nodes agree only on equal inputs, so braid floods them.
 */
import { fixedRadioOf } from "../../daemon/model/fixed-radios.ts";
import { nodeOf } from "../../daemon/model/mesh.ts";
import type { Plugin } from "../../daemon/plugin/contract.ts";
import { Allocator, receivedMbit } from "./allocation.ts";

const plugin: Plugin = {
  contract: 1,
  isStrategy: true,
  needsSwitchableRadio: true,

  start(context) {
    context.chooseChannels((mesh, self) => new Allocator(mesh).stepOf(self));
    context.addView("demands", () => {
      const mesh = context.mesh();
      if (mesh === undefined) return [];
      return [...receivedMbit(mesh)].map(([node, mbit]) => ({
        node,
        name: nodeOf(mesh, node).name ?? null,
        receives_mbit: Number(mbit.toFixed(2)),
        channel: fixedRadioOf(nodeOf(mesh, node))?.channel ?? null,
      }));
    });
  },
};

export default plugin;
