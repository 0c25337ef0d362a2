/** What a node in an island can afford, and whether it is the one that should look. */
import type { Address } from "../net/address.ts";
import type { Contact } from "./surroundings.ts";

/** A neighbour's loss shows a moment before that of the nodes behind it. */
const REMEMBERED_MS = 60_000;

/**
 * Those whose neighbours all have a link on another radio that stays. `radios` come lowest channel first, so that
 * both ends of a bundle keep the same link.
 */
export function spareAmong(radios: readonly string[], contacts: readonly Contact[]): string[] {
  const on = (isThere: (radio: string) => boolean): Address[] =>
    contacts.flatMap(({ link }) => (isThere(link.port.name) ? link.neighbour : []));
  const kept = new Set(on((radio) => !radios.includes(radio)));
  return radios.filter((radio) => {
    const before = kept.size;
    for (const neighbour of on((each) => each === radio)) kept.add(neighbour);
    return kept.size === before;
  });
}

/** The neighbours that a node had while the mesh was whole. */
export class Company {
  readonly #seenAtMs = new Map<Address, number>();

  /** It has lost one of them, or has not seen the whole mesh since it started. */
  isOnBorder(contacts: readonly Contact[]): boolean {
    const isHere = (node: Address): boolean => contacts.some(({ link }) => link.neighbour === node);
    return this.#seenAtMs.size === 0 || ![...this.#seenAtMs.keys()].every(isHere);
  }

  noteWhole(contacts: readonly Contact[], nowMs: number): void {
    for (const { link } of contacts) this.#seenAtMs.set(link.neighbour, nowMs);
    for (const [node, atMs] of this.#seenAtMs)
      if (nowMs - atMs > REMEMBERED_MS) this.#seenAtMs.delete(node);
  }
}
