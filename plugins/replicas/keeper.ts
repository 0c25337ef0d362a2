/** Does this node's part in keeping each item's number of copies. */
import { type Content, causeOf, type PluginContext } from "../../daemon/plugin/contract.ts";
import { type Entry, isHeld, isSpare, type Listing } from "./catalogue.ts";
import { type Downloads, MAX_DOWNLOADS } from "./downloads.ts";
import type { Settings } from "./settings.ts";
import type { Shelves } from "./shelves.ts";

/** By then it may have room again. */
const DECLINED_MS = 3_600_000;
const REMOVAL_MS = 30 * 86_400_000;

export interface KeeperParts {
  context: PluginContext<Settings>;
  content: Content;
  shelves: Shelves;
  downloads: Downloads;
}

export class Keeper {
  readonly #parts: KeeperParts;
  readonly #taking = new Set<string>();
  /** By what is to be done, and to which item. */
  #dueSinceMs = new Map<string, number>();

  constructor(parts: KeeperParts) {
    this.#parts = parts;
  }

  review(catalogue: ReadonlyMap<string, Listing>): void {
    const { context, shelves } = this.#parts;
    const [self = ""] = context.addresses();
    const [before, patienceMs] = [this.#dueSinceMs, 1000 * context.settings.repair_after_s];
    this.#dueSinceMs = new Map();
    for (const [hash, listing] of catalogue) {
      const hasLasted = (deed: string, timeMs: number): boolean => {
        const sinceMs = before.get(`${deed} ${hash}`) ?? context.nowMs();
        this.#dueSinceMs.set(`${deed} ${hash}`, sinceMs);
        return context.nowMs() - sinceMs >= timeMs;
      };
      const own = shelves.own.get(hash);
      if (own && isHeld(own) && listing.isRemoved) this.#obeyRemoval(listing.terms);
      else if (own && this.#isObsolete(own, listing)) shelves.drop(hash);
      else if (own?.state === "removed" && hasLasted("forget", REMOVAL_MS)) shelves.drop(hash);
      else if (own?.state === "declined" && hasLasted("retry", DECLINED_MS)) shelves.drop(hash);
      else if (own && isHeld(own) && isSpare(listing, self) && hasLasted("let go", patienceMs))
        shelves.drop(hash);
      else if (own && isHeld(own)) this.#update(own, listing);
      else if (listing.takers.includes(self) && hasLasted("take", listing.isNew ? 0 : patienceMs))
        void this.#take(listing.terms);
    }
  }

  /** Each holder then tells of it, so that whoever adds the item again can outbid it. */
  #obeyRemoval(terms: Entry): void {
    this.#parts.context.log.info(
      { hash: terms.hash },
      "an item has been removed; letting its copy go",
    );
    this.#parts.shelves.put(terms);
  }

  #isObsolete(own: Entry, { terms, isRemoved }: Listing): boolean {
    if (own.state === "removed") return !isRemoved;
    if (!isHeld(own)) return isRemoved || terms.revision > own.revision;
    return this.#parts.content.progress(own.hash).state !== "stored";
  }

  #update(own: Entry, { terms, takers }: Listing): void {
    const next = { ...terms, state: takers.length === 0 ? "held" : own.state } as const;
    if (Object.entries(next).some(([key, value]) => own[key as keyof Entry] !== value))
      this.#parts.shelves.put(next);
  }

  /** It leaves room for a download of the operator's. */
  async #take(terms: Entry): Promise<void> {
    const { context, shelves, downloads } = this.#parts;
    const { hash } = terms;
    if (this.#taking.has(hash) || downloads.running.size >= MAX_DOWNLOADS - 1) return;
    this.#taking.add(hash);
    let state: Entry["state"] = "held";
    try {
      await downloads.fetch(terms);
      context.log.info({ hash }, "a copy is taken");
    } catch (error) {
      state = "declined";
      context.log.warn({ hash, cause: causeOf(error) }, "cannot take a copy");
    }
    this.#taking.delete(hash);
    if (shelves.hasRoom && (shelves.own.get(hash)?.revision ?? -1) < terms.revision)
      shelves.put({ ...terms, state });
  }
}
