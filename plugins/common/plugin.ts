/** The same channels everywhere: a baseline. The first node moves all that are elsewhere, in one change. */
import { withoutParting } from "../../daemon/model/links.ts";
import type { Move, Node } from "../../daemon/model/mesh.ts";
import type { Plugin } from "../../daemon/plugin/contract.ts";

const NAME = "common";

/** Each channel that the node lacks goes to a radio that is on none of them. */
function movesOf({ id, radios }: Node, channels: readonly number[]): Move[] {
  const missing = channels.filter((channel) => !radios.some((radio) => radio.channel === channel));
  const astray = radios.filter(({ channel }) => !channels.includes(channel ?? 0));
  return astray.flatMap(({ name, choices, configured }) => {
    const open = missing.filter(
      (each) => choices.includes(each) || (each === configured && choices.length > 0),
    );
    const channel = open.find((each) => each === configured) ?? open[0];
    if (channel === undefined) return [];
    missing.splice(missing.indexOf(channel), 1);
    return { node: id, name, channel };
  });
}

const plugin: Plugin<{ channels: string | undefined }> = {
  contract: 1,
  isStrategy: true,
  settings: {
    channels: {
      type: "string",
      pattern: /^[1-9]\d{0,2}([ ,]+[1-9]\d{0,2}){0,7}$/,
      expected: 'channels in quotes, such as "6 36"',
      help: "The channels; by default those that the node with the first address is configured on. Use the same on all nodes.",
    },
  },

  start(context) {
    const listed = context.settings.channels?.split(/[ ,]+/).map(Number);
    context.chooseChannels((mesh, self) => {
      const nodes = [...mesh.nodes.values()].filter(({ strategy }) => strategy === NAME);
      if (nodes[0]?.id !== self) return undefined;
      const channels = listed ?? nodes[0].radios.flatMap(({ configured }) => configured ?? []);
      return {
        moves: withoutParting(
          mesh,
          nodes.flatMap((node) => movesOf(node, channels)),
        ),
        gainPercent: Number.POSITIVE_INFINITY,
      };
    });
  },
};

export default plugin;
