/**
 * Local balancing, D'Elia's (2010) baseline: by chance, a node moves its fixed radio to the channel
 * that the fewest use within two hops. It knows nothing of traffic.
 */
import { fixedRadioOf, openChannels } from "../../daemon/model/fixed-radios.ts";
import { shareGainPercent } from "../../daemon/model/gain.ts";
import { partedBy } from "../../daemon/model/links.ts";
import { hopsFrom, type Mesh, type Move, type NodeId, nodeOf } from "../../daemon/model/mesh.ts";
import { foreignShare } from "../../daemon/model/spectrum.ts";
import type { Plugin } from "../../daemon/plugin/contract.ts";

const HOPS = 2;
const ROUND_MS = 3000;

/** To each of the least used channels; none if the node's own is as good. */
function betterMoves(mesh: Mesh, self: NodeId): Move[] {
  const node = nodeOf(mesh, self);
  const radio = fixedRadioOf(node);
  if (!radio?.channel) return [];
  const others = [
    ...hopsFrom([self], (id) => nodeOf(mesh, id).neighbours.keys(), HOPS).keys(),
  ].slice(1);
  const crowd = (channel: number): number =>
    (1 + others.filter((id) => fixedRadioOf(nodeOf(mesh, id))?.channel === channel).length) /
    (1 - foreignShare(node, { ...radio, channel }));
  const channels = openChannels(node, "balance");
  const fewest = Math.min(...channels.map(crowd));
  if (fewest >= crowd(radio.channel)) return [];
  return channels
    .filter((channel) => crowd(channel) === fewest)
    .map((channel) => ({ node: self, name: radio.name, channel }))
    .filter((move) => partedBy(mesh, [move]).length === 0);
}

const plugin: Plugin<{ probability: number }> = {
  contract: 1,
  isStrategy: true,
  needsSwitchableRadio: true,
  settings: {
    probability: {
      type: "number",
      min: 0.01,
      max: 1,
      default: 0.5,
      help: "The chance, every 3 s, that a node on a crowded channel sets out to move.",
    },
  },

  start(context) {
    let intent: Move | undefined;
    let nextThrowMs = 0;
    const reviewSoon = context.chooseChannels((mesh, self) => {
      const moves = betterMoves(mesh, self);
      intent = moves.find(({ channel }) => channel === intent?.channel);
      if (intent === undefined && moves.length > 0 && context.nowMs() >= nextThrowMs) {
        nextThrowMs = context.nowMs() + ROUND_MS;
        context.after(ROUND_MS, reviewSoon);
        if (context.random() < context.settings.probability)
          intent = moves[Math.floor(context.random() * moves.length)];
      }
      if (intent === undefined) return moves.length > 0 ? "undecided" : undefined;
      return { moves: [intent], gainPercent: shareGainPercent(mesh, [intent]) };
    });
  },
};

export default plugin;
