/** The order of peers for one asker (D'Elia, 2010): its own mesh first, by path; then the rest, by distance. */
import type { Endpoint, PluginContext } from "../../daemon/plugin/contract.ts";
import { type Agent, type Contact, type Inquiry, MAX_RANKED, type Verdict } from "./agent.ts";
import type { Atlas } from "./atlas.ts";
import type { Registered, Registry } from "./registry.ts";
import type { Settings } from "./settings.ts";

/** Of other meshes than the asker's, so many have their agents asked. */
const MAX_OTHER_AGENTS = 2;
const SAME_MESH = -1;

export interface RankingParts {
  context: PluginContext<Settings>;
  atlas: Atlas;
  agent: Agent;
  registry: Registry;
}

export interface Ranked<Peer> extends Endpoint {
  peer: Peer;
  isInSameMesh: boolean;
}

export async function ranked<Peer extends Contact>(
  { context, atlas, agent, registry }: RankingParts,
  asker: Contact,
  connection: Inquiry["connection"],
  peers: readonly Peer[],
): Promise<Ranked<Peer>[]> {
  // Equals come in a new order each time, so that no peer gets all the others.
  const shuffled = peers
    .map((peer) => ({ peer, key: context.random() }))
    .sort((a, b) => a.key - b.key);
  const homeOf = ({ address }: Contact): Registered | "here" | undefined =>
    atlas.nodeOf(address) ? "here" : registry.agentOf(address);
  const groups = new Map([[homeOf(asker), [] as Peer[]]]);
  for (const { peer } of shuffled) {
    const group = groups.get(homeOf(peer)) ?? [];
    group.push(peer);
    groups.set(homeOf(peer), group);
  }
  const bare = ({ address, port, id }: Contact): Contact => ({ address, port, id });
  let othersLeft = MAX_OTHER_AGENTS;
  const consult = async (
    home: Registered | "here" | undefined,
    group: Peer[],
  ): Promise<Verdict | undefined> => {
    const question = {
      version: 1,
      asker: bare(asker),
      connection,
      peers: group.slice(0, MAX_RANKED).map(bare),
    } as const;
    if (home === "here") return agent.rank(question);
    // The asker's own agent is asked even about no peer, since that is how it learns of the asker.
    return home && (home === homeOf(asker) || othersLeft-- > 0)
      ? registry.ask(home, question)
      : undefined;
  };

  const from = atlas.areaOf(asker.address, true);
  const lists = [...groups].map(async ([home, group]) => {
    const answer = await consult(home, group);
    const isInSameMesh = answer?.is_inside ?? false;
    const placed = (answer?.peers ?? []).flatMap(({ place, ...endpoint }, order) => {
      const peer = group[place];
      return peer ? { ...endpoint, peer, isInSameMesh, order } : [];
    });
    const known = new Set(placed.map(({ peer }) => peer));
    // Of our own mesh, only what the agent has given may be shown.
    const rest = (home === "here" ? [] : group.filter((peer) => !known.has(peer))).map((peer) => ({
      address: peer.address,
      port: peer.port,
      peer,
      isInSameMesh: false,
      order: placed.length,
    }));
    return [...placed, ...rest];
  });
  const distanceOf = ({ peer, isInSameMesh }: Ranked<Peer>): number =>
    isInSameMesh ? SAME_MESH : atlas.distance(from, atlas.areaOf(peer.address, true));
  return (await Promise.all(lists))
    .flat()
    .map((each) => ({ each, distance: distanceOf(each), key: context.random() }))
    .sort((a, b) => a.distance - b.distance || a.each.order - b.each.order || a.key - b.key)
    .map(({ each }) => each);
}
