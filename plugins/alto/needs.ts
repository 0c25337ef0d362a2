/** What applications say that they need, as demands for the model and its planners. */
import * as z from "zod/mini";
import { sum } from "../../daemon/model/lists.ts";
import { type Demand, GATEWAY } from "../../daemon/model/mesh.ts";
import { type Call, type PluginContext, parseAddress } from "../../daemon/plugin/contract.ts";
import type { Atlas } from "./atlas.ts";
import { Refusal } from "./replies.ts";
import { parsed, wrongValue } from "./requests.ts";
import type { Settings } from "./settings.ts";

export const MAX_NEEDS = 16;

const statement = z.object({
  /** By default the Internet. */
  peer: z.optional(z.string()),
  direction: z.prefault(z.enum(["down", "up"]), "down"),
  /** 0 takes it back. */
  mbit: z.number().check(z.gte(0)),
  seconds: z.prefault(z.number().check(z.gte(1), z.lte(3600)), 600),
});

export type Stated = Map<string, Demand & { home: string; untilMs: number }>;

export class Needs {
  readonly #context: PluginContext<Settings>;
  readonly #atlas: Atlas;
  readonly #stated: Stated;

  constructor(context: PluginContext<Settings>, atlas: Atlas, kept: Stated) {
    this.#context = context;
    this.#atlas = atlas;
    this.#stated = kept;
  }

  review(): void {
    const byEnds = new Map<string, Demand>();
    for (const [key, { from, to, mbit, untilMs }] of this.#stated)
      if (this.#context.nowMs() >= untilMs) this.#stated.delete(key);
      else
        byEnds.set(`${from} ${to}`, {
          from,
          to,
          mbit: mbit + (byEnds.get(`${from} ${to}`)?.mbit ?? 0),
        });
    this.#context.declareDemands([...byEnds.values()]);
  }

  /** It replaces what the same host has said of the same peer and direction. */
  state({ body, client }: Call): object {
    const { settings, nowMs } = this.#context;
    const home = this.#atlas.nodeOf(client.address);
    if (home === undefined) throw new Refusal(403, "only hosts in the mesh can state a need");
    const { peer, direction, mbit, seconds } = parsed(statement, body);
    const address = peer && parseAddress(peer.replace(/^ipv[46]:/, ""));
    if (peer !== undefined && !address) throw wrongValue("peer", peer);
    const far = (address && this.#atlas.nodeOf(address)) || GATEWAY;
    const [from, to] = direction === "down" ? [far, home] : [home, far];
    const key = `${client.address} ${from} ${to}`;
    const others = [...this.#stated].flatMap(([each, need]) => (each === key ? [] : need));
    const left =
      settings.max_demand_mbit - sum(others, (need) => (need.home === home ? need.mbit : 0));
    if (mbit > 0 && mbit > left)
      throw new Refusal(
        403,
        `the hosts of this node may state ${Math.max(0, left)} Mbit/s more; see max_demand_mbit`,
      );
    if (mbit > 0 && others.length >= MAX_NEEDS)
      throw new Refusal(507, `this node holds ${MAX_NEEDS} needs, and takes no more`);
    if (mbit > 0)
      this.#stated.set(key, { from, to, mbit, home, untilMs: nowMs() + 1000 * seconds });
    else this.#stated.delete(key);
    this.review();
    return { from, to, mbit, seconds };
  }
}
