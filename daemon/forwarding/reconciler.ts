/** Brings one kind of kernel object in line with what is wanted, by the fewest calls. */
import type { Slices } from "../host/slices.ts";
import type { KernelTable } from "../host/table.ts";
import type { Retrier } from "./retrier.ts";

type Key = string | number;

export interface Kind<Item> {
  /** Identifies an item, and names it in the log: "the route to 198.18.0.2/32". */
  name(item: Item): string;
  /** Identifies it more cheaply, where there are thousands. */
  key?(item: Item): Key;
  same(a: Item, b: Item): boolean;
}

/**
 * How to treat what an earlier daemon left. It is `frozen` while we know too little to judge it,
 * then `kept` until we want something else in its place, and at last `disowned`.
 */
export type Inheritance = "frozen" | "kept" | "disowned";

/** One place in the kernel's table. A round that finds it as wanted keeps no new object, and so costs no memory. */
interface Slot<Item> {
  key: Key;
  present: Item | undefined;
  wanted: Item | undefined;
  /** The last of each that has come by. */
  putRound: number;
  readRound: number;
  isInherited: boolean;
}

export class Reconciler<Item> {
  readonly #table: KernelTable<Item>;
  readonly #kind: Kind<Item>;
  readonly #keyOf: (item: Item) => Key;
  readonly #retrier: Retrier;
  readonly #slices: Slices;
  readonly #slots = new Map<Key, Slot<Item>>();
  #putRound = 0;
  #readRound = 0;
  #inheritedCount = 0;

  constructor(table: KernelTable<Item>, kind: Kind<Item>, retrier: Retrier, slices: Slices) {
    this.#table = table;
    this.#kind = kind;
    this.#keyOf = kind.key ?? kind.name;
    this.#retrier = retrier;
    this.#slices = slices;
  }

  get hasInherited(): boolean {
    return this.#inheritedCount > 0;
  }

  /** What is in the kernel in this item's place, be it as wanted or not. */
  presentAs(item: Item): Item | undefined {
    return this.#slots.get(this.#keyOf(item))?.present;
  }

  /** What was last asked for in the place with this key. */
  wantedAt(key: Key): Item | undefined {
    return this.#slots.get(key)?.wanted;
  }

  get items(): Item[] {
    return [...this.#slots.values()].flatMap(({ present }) => present ?? []);
  }

  /** Something is in this item's place, and it is ours to change. */
  owns(item: Item): boolean {
    const slot = this.#slots.get(this.#keyOf(item));
    return slot?.present !== undefined && !slot.isInherited;
  }

  has(item: Item): boolean {
    const present = this.presentAs(item);
    return present !== undefined && this.#kind.same(present, item);
  }

  /** Looks at the kernel afresh. Gives the number of wanted items that someone disturbed. */
  async read(): Promise<number> {
    const items = await this.#table.list();
    const round = ++this.#readRound;
    let disturbed = 0;
    for (const item of items) {
      const slot = this.#slotOf(item);
      slot.readRound = round;
      if (round === 1) this.#setInherited(slot, true);
      if (slot.present === undefined || !this.#kind.same(slot.present, item)) {
        if (slot.present !== undefined && slot.wanted !== undefined) disturbed++;
        slot.present = item;
      }
      // What is inherited is judged all at once.
      if (round > 1 && this.#slices.isOver()) await this.#slices.next();
    }
    for (const slot of this.#slots.values()) {
      if (slot.readRound === round || slot.present === undefined) continue;
      if (slot.wanted !== undefined) disturbed++;
      slot.present = undefined;
    }
    return disturbed;
  }

  /** Adds and replaces, in the given order. */
  async put(wanted: Iterable<Item>, inheritance: Inheritance): Promise<void> {
    const round = ++this.#putRound;
    for (const item of wanted) {
      if (this.#slices.isOver()) await this.#slices.next();
      const slot = this.#slotOf(item);
      const { present } = slot;
      const isThere = present !== undefined && this.#kind.same(present, item);
      slot.putRound = round;
      slot.wanted = isThere ? present : item;
      if (inheritance === "frozen" && present !== undefined && slot.isInherited) continue;
      this.#setInherited(slot, false);
      if (!isThere && (await this.#attempt("install", item, () => this.#table.put(item))))
        slot.present = item;
    }
  }

  /** Removes what the last `put` did not ask for. */
  async prune(inheritance: Inheritance): Promise<void> {
    for (const slot of this.#slots.values()) {
      if (inheritance === "disowned") this.#setInherited(slot, false);
      if (slot.putRound === this.#putRound) continue;
      const { present } = slot;
      slot.wanted = undefined;
      if (slot.isInherited) continue;
      if (this.#slices.isOver()) await this.#slices.next();
      if (
        present === undefined ||
        (await this.#attempt("remove", present, () => this.#table.remove(present)))
      )
        this.#slots.delete(slot.key);
    }
  }

  #attempt(verb: string, item: Item, action: () => Promise<void>): Promise<boolean> {
    return this.#retrier.attempt(`${verb} ${this.#kind.name(item)}`, action);
  }

  #slotOf(item: Item): Slot<Item> {
    const key = this.#keyOf(item);
    let slot = this.#slots.get(key);
    if (slot === undefined) {
      slot = {
        key,
        present: undefined,
        wanted: undefined,
        putRound: -1,
        readRound: -1,
        isInherited: false,
      };
      this.#slots.set(key, slot);
    }
    return slot;
  }

  #setInherited(slot: Slot<Item>, isInherited: boolean): void {
    this.#inheritedCount += Number(isInherited) - Number(slot.isInherited);
    slot.isInherited = isInherited;
  }
}
