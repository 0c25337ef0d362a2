/**
 * Each radio on its configured channel: a baseline, and the way back from another strategy. The first
 * node moves all that are elsewhere in one change, as one alone would often lose its neighbours.
 */
import type { Plugin } from "../../daemon/plugin/contract.ts";

const NAME = "static";

const plugin: Plugin = {
  contract: 1,
  isStrategy: true,

  start(context) {
    context.chooseChannels((mesh, self) => {
      const nodes = [...mesh.nodes.values()].filter(({ strategy }) => strategy === NAME);
      if (nodes[0]?.id !== self) return undefined;
      const moves = nodes.flatMap(({ id: node, radios }) =>
        radios.flatMap(({ name, channel, configured, choices }) =>
          configured && channel !== configured && choices.length > 0
            ? { node, name, channel: configured }
            : [],
        ),
      );
      return { moves, gainPercent: Number.POSITIVE_INFINITY };
    });
  },
};

export default plugin;
