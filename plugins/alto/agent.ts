/**
 * D'Elia's (2010) agent: it knows who is behind the gateway's NAT, and orders those peers by their paths. An asker
 * is in the mesh if its connection has come from there, which the kernel's connection tracking tells.
 */
import * as z from "zod/mini";
import {
  causeOf,
  type Endpoint,
  type PluginContext,
  parseAddress,
  parseEndpoint,
} from "../../daemon/plugin/contract.ts";
import type { Atlas } from "./atlas.ts";
import type { Settings } from "./settings.ts";

export const MAX_RANKED = 400;
const MAX_MAPPINGS = 10_000;
const MAPPING_MS = 3_600_000;

const port = z.int().check(z.gte(1), z.lte(65_535));
const address = z.string().check(z.refine((text) => parseAddress(text) === text));

/** Peers behind one address may all listen on the same port, so each has an ID too. */
const contact = z.object({ address, port, id: z.string().check(z.maxLength(40)) });

export const inquiry = z.object({
  version: z.literal(1),
  asker: contact,
  /** The ports of its connection to the server. */
  connection: z.object({ from: port, to: port }),
  peers: z.array(contact).check(z.maxLength(MAX_RANKED)),
});

export const verdict = z.object({
  is_inside: z.boolean(),
  /** The peers that are in the mesh, the nearest first: each by its place in the inquiry, and where the asker finds it. */
  peers: z.array(z.object({ place: z.int(), address, port })).check(z.maxLength(MAX_RANKED)),
});

export type Contact = z.infer<typeof contact>;
export type Inquiry = z.infer<typeof inquiry>;
export type Verdict = z.infer<typeof verdict>;

const keyOf = (peer: Contact): string => `${peer.address} ${peer.port} ${peer.id}`;
const isSame = (a: Endpoint, b: Endpoint): boolean => a.address === b.address && a.port === b.port;

export class Agent {
  problem: string | undefined;
  readonly #context: PluginContext<Settings>;
  readonly #atlas: Atlas;
  /** The oldest first. */
  readonly #mappings: Map<string, { address: string; atMs: number }>;

  constructor(
    context: PluginContext<Settings>,
    atlas: Atlas,
    kept: Map<string, { address: string; atMs: number }>,
  ) {
    this.#context = context;
    this.#atlas = atlas;
    this.#mappings = kept;
  }

  expire(): void {
    for (const [key, { atMs }] of this.#mappings) {
      if (this.#context.nowMs() - atMs < MAPPING_MS && this.#mappings.size <= MAX_MAPPINGS) return;
      this.#mappings.delete(key);
    }
  }

  /** Another server's mesh may use the same private addresses as ours. */
  async rank({ asker, connection, peers }: Inquiry, server: "own" | "other"): Promise<Verdict> {
    const atlas = this.#atlas;
    const isOurs = server === "own" || atlas.isPublic(asker.address);
    const home = isOurs
      ? (atlas.nodeOf(asker.address) ?? (await this.#learn(asker, connection)))
      : undefined;
    const found = peers.flatMap((peer, place) => {
      const inner = this.#innerOf(peer);
      const node = inner && atlas.nodeOf(inner.address);
      const shown = home ? inner : this.#outerOf(peer);
      if (!node || !shown) return [];
      const from =
        home ?? this.#context.addresses().find((own) => atlas.pathCost(own, node) !== undefined);
      return {
        place,
        address: shown.address,
        port: shown.port,
        cost: (from ? atlas.pathCost(from, node) : undefined) ?? Number.MAX_VALUE,
      };
    });
    found.sort((a, b) => a.cost - b.cost);
    return { is_inside: home !== undefined, peers: found.map(({ cost: _, ...rest }) => rest) };
  }

  /** Gives the asker's node. */
  async #learn(asker: Contact, { from, to }: Inquiry["connection"]): Promise<string | undefined> {
    const { settings, system, nowMs } = this.#context;
    const server = parseEndpoint(settings.server ?? "");
    if (server === undefined || !this.#atlas.isPublic(asker.address)) return undefined;
    try {
      // The server may be behind a forwarded port itself.
      for (const serverPort of new Set([to, server.port])) {
        const origin = await system.originOf(
          { address: asker.address, port: from },
          { ...server, port: serverPort },
        );
        const node = origin && this.#atlas.nodeOf(origin);
        this.problem = undefined;
        if (!origin || !node) continue;
        this.#mappings.delete(keyOf(asker));
        this.#mappings.set(keyOf(asker), { address: origin, atMs: nowMs() });
        this.expire();
        return node;
      }
    } catch (error) {
      this.problem = `cannot read the NAT's table (${causeOf(error)}); load the module nf_conntrack_netlink`;
    }
    return undefined;
  }

  #innerOf(peer: Contact): Endpoint | undefined {
    const known = this.#atlas.nodeOf(peer.address) ? peer : this.#mappings.get(keyOf(peer));
    if (known) return { address: known.address, port: peer.port };
    return this.#context.settings.forwards.find(({ outer }) => isSame(outer, peer))?.inner;
  }

  /** Undefined for a peer that has no public endpoint. */
  #outerOf(peer: Contact): Endpoint | undefined {
    const inner = this.#innerOf(peer);
    const forward =
      inner && this.#context.settings.forwards.find((each) => isSame(each.inner, inner));
    return forward?.outer ?? (this.#atlas.isPublic(peer.address) ? peer : undefined);
  }
}
