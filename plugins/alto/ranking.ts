/** The order of peers for one asker (D'Elia, 2010): its own mesh first, by path; then the rest, by distance. */
import { type Endpoint, familyOf, type PluginContext } from "../../daemon/plugin/contract.ts";
import { type Agent, type Contact, type Inquiry, MAX_RANKED, type Verdict } from "./agent.ts";
import type { Atlas } from "./atlas.ts";
import type { Registered, Registry } from "./registry.ts";
import { ELSEWHERE, MESH, type Settings } from "./settings.ts";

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
  /** Below 0 in the asker's own mesh. */
  distance: number;
}

/** Names the mesh of an address, or else its network; undefined if that is unknown. */
export function homeName({ atlas, registry }: RankingParts, address: string): string | undefined {
  if (atlas.nodeOf(address)) return MESH;
  const { name } = atlas.areaOf(address, true);
  return registry.agentOf(address)?.address ?? (name === ELSEWHERE ? undefined : name);
}

export async function ranked<Peer extends Contact & { isSeed: boolean }>(
  { context, atlas, agent, registry }: RankingParts,
  asker: Contact,
  connection: Inquiry["connection"],
  peers: readonly Peer[],
): Promise<Ranked<Peer>[]> {
  // Equals come in a new order each time, so that no peer gets all the others. Seeds must be among those that an agent ranks.
  const shuffled = peers
    .map((peer) => ({ peer, key: context.random() - Number(peer.isSeed) }))
    .sort((a, b) => a.key - b.key);
  const homeOf = ({ address }: Contact): Registered | "here" | undefined =>
    atlas.nodeOf(address) ? "here" : registry.agentOf(address);
  const groups = new Map([[homeOf(asker), [] as Peer[]]]);
  for (const { peer } of shuffled) {
    const home = homeOf(peer);
    const group = groups.get(home) ?? [];
    group.push(peer);
    groups.set(home, group);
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
      peers: (home === "here" ? group : group.slice(0, MAX_RANKED)).map(bare),
    } as const;
    if (home === "here") return agent.rank(question, "own");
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
  return (await Promise.all(lists))
    .flat()
    .map(({ isInSameMesh, ...each }) => ({
      ...each,
      distance: isInSameMesh
        ? SAME_MESH
        : atlas.distance(from, atlas.areaOf(each.peer.address, true)),
      key: context.random() + Number(familyOf(each.address) !== familyOf(asker.address)),
    }))
    .sort((a, b) => a.distance - b.distance || a.order - b.order || a.key - b.key);
}
