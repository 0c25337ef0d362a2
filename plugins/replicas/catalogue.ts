/**
 * The mesh's items, from what each node says of them, and who should hold each. Every node ranks the nodes in the
 * same order for an item, by a hash of the two, so that they need no word to agree. Pure.
 */
import * as z from "zod/mini";
import { byId } from "../../daemon/model/mesh.ts";
import { hashText } from "../../daemon/plugin/contract.ts";

const MAX_COPIES = 16;
const MAX_NAME_BYTES = 64;
export const STATES = ["held", "new", "declined", "removed"] as const;

export const termsShape = {
  hash: z.string().check(z.regex(/^[0-9a-f]{64}$/)),
  bytes: z.int().check(z.gte(1), z.lte(2 ** 32 - 1)),
  /** It becomes a file's name. */
  name: z.string().check(
    z.regex(/^[^\p{C}/.-][^\p{C}/]*$/u),
    z.refine((name) => Buffer.byteLength(name) <= MAX_NAME_BYTES),
  ),
  copies: z.int().check(z.gte(1), z.lte(MAX_COPIES)),
  on_gateways: z.boolean(),
};

export const entrySchema = z.object({
  ...termsShape,
  revision: z.int().check(z.gte(0), z.lte(2 ** 31)),
  state: z.enum(STATES),
});
export type Entry = z.infer<typeof entrySchema>;

export interface Shelf {
  takesCopies: boolean;
  isGateway: boolean;
  entries: readonly Entry[];
}

export interface Listing {
  terms: Entry;
  isRemoved: boolean;
  isNew: boolean;
  /** Each of these lists is in the item's order. */
  holders: string[];
  /** The holders whose copies count. */
  placed: string[];
  /** Those who are to take one, to make up the number. */
  takers: string[];
}

export function isHeld({ state }: Entry): boolean {
  return state === "held" || state === "new";
}

/** FNV alone would order addresses that differ in their last digit nearly alike for all items. */
function rankOf(hash: string, node: string): number {
  const mixed = Math.imul(hashText(`${node} ${hash}`), 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 0;
}

/** Of two revisions made at once, that with more copies counts, so that nothing is lost by it. */
function precedence(a: Entry, b: Entry): number {
  const weight = ({ state, copies, on_gateways }: Entry): number =>
    state === "removed" ? 0 : 2 * copies + Number(on_gateways);
  return b.revision - a.revision || weight(b) - weight(a) || byId(a.name, b.name);
}

export function catalogueOf(shelves: ReadonlyMap<string, Shelf>): Map<string, Listing> {
  const said = new Map<string, Map<string, Entry>>();
  for (const [node, { entries }] of shelves)
    for (const entry of entries)
      said.set(entry.hash, (said.get(entry.hash) ?? new Map()).set(node, entry));
  const catalogue = new Map<string, Listing>();
  for (const [hash, byNode] of said) {
    const [terms] = [...byNode.values()].sort(precedence);
    if (terms === undefined) continue;
    const inOrder = (nodes: string[]): string[] =>
      nodes
        .map((node) => ({ node, rank: rankOf(hash, node) }))
        .sort((a, b) => a.rank - b.rank || byId(a.node, b.node))
        .map(({ node }) => node);
    const suits = (node: string): boolean => !terms.on_gateways || !!shelves.get(node)?.isGateway;
    const holders = inOrder([...byNode].flatMap(([node, entry]) => (isHeld(entry) ? node : [])));
    const isRemoved = terms.state === "removed";
    const isFree = (node: string): boolean => (byNode.get(node)?.state ?? "removed") === "removed";
    const willing = (): string[] =>
      [...shelves].flatMap(([node, { takesCopies }]) =>
        takesCopies && suits(node) && isFree(node) ? node : [],
      );
    // The node that an item is added on has no more claim to it than any other.
    const isChosen = (node: string): boolean =>
      inOrder([...holders.filter(suits), ...willing()]).indexOf(node) < terms.copies;
    const placed = holders.filter(
      (node) => suits(node) && (byNode.get(node)?.state !== "new" || isChosen(node)),
    );
    const lacking =
      isRemoved || holders.length === 0 ? 0 : Math.max(0, terms.copies - placed.length);
    const isNew = [...byNode.values()].some(({ state }) => state === "new");
    catalogue.set(hash, {
      terms,
      isRemoved,
      isNew,
      holders,
      placed,
      takers: lacking > 0 ? inOrder(willing()).slice(0, lacking) : [],
    });
  }
  return catalogue;
}

/** Enough copies are before it in the order. The first of them is never spare, so all cannot let go at once. */
export function isSpare({ terms, placed }: Listing, node: string): boolean {
  return (placed.includes(node) ? placed.indexOf(node) : placed.length) >= terms.copies;
}
