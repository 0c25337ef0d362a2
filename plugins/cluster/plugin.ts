/**
 * Zavalyshyn's (2015) channel assignment by clusters. One radio stays on the common channel, and one
 * takes its cluster's. All state is soft: each node works its standing out anew from what the others
 * publish, so a lost head, a newcomer or a lost border node repairs itself.
 */

import { type Mesh, type NodeId, nodeOf, RESTING } from "../../daemon/model/mesh.ts";
import type {
  Channel,
  Plugin,
  PluginContext,
  Verdict,
  ViewRow,
} from "../../daemon/plugin/contract.ts";
import { isFull } from "../../daemon/plugin/contract.ts";
import {
  askersOf,
  chooseBorders,
  havePromises,
  isNeeded,
  partnersOf,
  restMoves,
} from "./borders.ts";
import { channelWish, chooseChannel } from "./channel.ts";
import { Clusters, radiosOf, type Standing, standingUnder } from "./clusters.ts";
import { cluster } from "./generated/cluster.js";
import { chooseHead, holds } from "./membership.ts";

/** A head that restarts is back within this. */
const GRACE_MS = 20_000;

/** So many addresses fit into each of a standing's lists, IPv6's longest too. */
const MAX_LISTED = 7;

interface Settings {
  thin_out: boolean;
}

class Member {
  readonly #context: PluginContext<Settings>;
  readonly #channel: Channel<cluster.Standing.$Properties>;
  #standing: Standing | undefined;
  #doubtedSinceMs: number | undefined;
  #hasBegun = false;

  constructor(context: PluginContext<Settings>) {
    this.#context = context;
    this.#channel = context.channel<cluster.Standing.$Properties>(cluster.Standing);
    this.#channel.onPublished(() => this.#reconsider());
  }

  review(mesh: Mesh, self: NodeId): Verdict {
    this.#hasBegun = true;
    this.#reconsider();
    if (this.#standing === undefined || this.#doubtedSinceMs !== undefined) return "undecided";
    if (this.#standing.head !== self) return undefined;
    const clusters = this.#clusters(mesh);
    const rests = { moves: restMoves(clusters, self), gainPercent: Number.POSITIVE_INFINITY };
    return channelWish(clusters, self, this.#standing.channel) ?? rests;
  }

  rows(): ViewRow[] {
    const mesh = this.#context.mesh();
    const clusters = mesh && this.#clusters(mesh);
    return [...(mesh?.nodes.values() ?? [])].flatMap((node) => {
      const standing = clusters?.standingOf(node.id);
      if (standing === undefined) return [];
      const { common, own } = radiosOf(node);
      const isBorder =
        clusters?.standingOf(standing.head)?.borders.includes(node.id) ||
        standing.promised.length > 0;
      const role = standing.head === node.id ? "head" : "member";
      return {
        node: node.id,
        name: node.name ?? null,
        head: standing.head,
        role,
        channel: own?.channel ?? null,
        border: isBorder,
        resting: common?.channel === RESTING,
      };
    });
  }

  #clusters(mesh: Mesh): Clusters {
    // A decoded message has every field.
    return new Clusters(mesh, this.#channel.published() as Map<NodeId, Standing>);
  }

  #reconsider(): void {
    const [mesh, [self]] = [
      this.#hasBegun ? this.#context.mesh() : undefined,
      this.#context.addresses(),
    ];
    if (mesh === undefined || self === undefined) return;
    const clusters = this.#clusters(mesh);
    const head = this.#head(clusters, self);
    const standing = head === undefined ? undefined : this.#standingUnder(head, clusters, self);
    if (radiosOf(nodeOf(mesh, self)).common?.channel === RESTING && isNeeded(clusters, self))
      this.#context.wakeRadios();
    if (JSON.stringify(standing) === JSON.stringify(this.#standing)) return;
    if (head !== undefined && head !== this.#standing?.head)
      this.#context.log.info({ head }, "cluster joined");
    this.#standing = standing;
    this.#channel.publish(standing);
  }

  #head(clusters: Clusters, self: NodeId): NodeId | undefined {
    const [head, nowMs] = [this.#standing?.head, this.#context.nowMs()];
    if (head !== undefined && holds(clusters, self, head)) {
      this.#doubtedSinceMs = undefined;
      return head;
    }
    const hasJoinedAnother =
      head !== undefined && ![undefined, head].includes(clusters.headOf(head));
    if (head === undefined || head === self || hasJoinedAnother) {
      this.#doubtedSinceMs = undefined;
      return chooseHead(clusters, self);
    }
    if (this.#doubtedSinceMs === undefined) this.#context.after(GRACE_MS, () => this.#reconsider());
    this.#doubtedSinceMs ??= nowMs;
    if (nowMs - this.#doubtedSinceMs < GRACE_MS) return head;
    this.#doubtedSinceMs = undefined;
    return undefined;
  }

  #standingUnder(head: NodeId, clusters: Clusters, self: NodeId): Standing {
    const { settings, random, log } = this.#context;
    const listed = <Item>(items: Item[]): Item[] =>
      items.filter((_, count) => !isFull(log, "a cluster's lists", count, MAX_LISTED));
    const standing = { ...standingUnder(head), mayRest: settings.thin_out };
    if (head === self)
      standing.channel = chooseChannel(clusters, self, this.#standing?.channel ?? 0, random);
    standing.partners = listed(partnersOf(clusters, self));
    standing.promised = listed(askersOf(clusters, self));
    if (head !== self || !settings.thin_out) return standing;
    const borders = chooseBorders(clusters, self);
    return {
      ...standing,
      borders: listed(borders),
      isReady: borders.length <= MAX_LISTED && havePromises(clusters, borders),
    };
  }
}

const plugin: Plugin<Settings> = {
  contract: 1,
  isStrategy: true,
  settings: {
    thin_out: {
      type: "boolean",
      default: false,
      help: "Let the common radio rest where no other cluster needs it. Set it on all nodes.",
    },
  },

  start(context) {
    const member = new Member(context);
    context.chooseChannels((mesh, self) => member.review(mesh, self));
    context.addView("clusters", () => member.rows());
  },
};

export default plugin;
