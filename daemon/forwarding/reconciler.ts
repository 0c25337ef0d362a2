/** Brings one kind of kernel object in line with what is wanted, by the fewest calls. */
import type { KernelTable } from "../host/table.ts";
import type { Retrier } from "./retrier.ts";

export interface Kind<Item> {
  /** Identifies an item, and names it in the log: "the route to 198.18.0.2/32". */
  name(item: Item): string;
  same(a: Item, b: Item): boolean;
}

/**
 * How to treat what an earlier daemon left. It is `frozen` while we know too little to judge it,
 * then `kept` until we want something else in its place, and at last `disowned`.
 */
export type Inheritance = "frozen" | "kept" | "disowned";

export class Reconciler<Item> {
  readonly #table: KernelTable<Item>;
  readonly #kind: Kind<Item>;
  readonly #retrier: Retrier;
  #present = new Map<string, Item>();
  #wanted = new Set<string>();
  #inherited: Set<string> | undefined;

  constructor(table: KernelTable<Item>, kind: Kind<Item>, retrier: Retrier) {
    this.#table = table;
    this.#kind = kind;
    this.#retrier = retrier;
  }

  get hasInherited(): boolean {
    return (this.#inherited?.size ?? 0) > 0;
  }

  /** What is in the kernel in this item's place, be it as wanted or not. */
  presentAs(item: Item): Item | undefined {
    return this.#present.get(this.#kind.name(item));
  }

  get items(): Item[] {
    return [...this.#present.values()];
  }

  /** Something is in this item's place, and it is ours to change. */
  owns(item: Item): boolean {
    const name = this.#kind.name(item);
    return this.#present.has(name) && !this.#inherited?.has(name);
  }

  has(item: Item): boolean {
    const present = this.presentAs(item);
    return present !== undefined && this.#kind.same(present, item);
  }

  /** Looks at the kernel afresh. Gives the number of wanted items that someone disturbed. */
  async read(): Promise<number> {
    const before = this.#present;
    const items = await this.#table.list();
    this.#present = new Map(items.map((item) => [this.#kind.name(item), item]));
    this.#inherited ??= new Set(this.#present.keys());
    return [...before].filter(([name, item]) => this.#wanted.has(name) && !this.has(item)).length;
  }

  /** Adds and replaces, in the given order. */
  async put(wanted: readonly Item[], inheritance: Inheritance): Promise<void> {
    this.#wanted = new Set();
    for (const item of wanted) {
      const name = this.#kind.name(item);
      this.#wanted.add(name);
      const present = this.#present.get(name);
      if (inheritance === "frozen" && present !== undefined && this.#inherited?.has(name)) continue;
      this.#inherited?.delete(name);
      if (present !== undefined && this.#kind.same(present, item)) continue;
      if (await this.#retrier.attempt(`install ${name}`, () => this.#table.put(item))) {
        this.#present.set(name, item);
      }
    }
  }

  /** Removes what the last `put` did not ask for. */
  async prune(inheritance: Inheritance): Promise<void> {
    if (inheritance === "disowned") this.#inherited?.clear();
    for (const [name, item] of this.#present) {
      if (this.#wanted.has(name) || this.#inherited?.has(name)) continue;
      if (await this.#retrier.attempt(`remove ${name}`, () => this.#table.remove(item))) {
        this.#present.delete(name);
      }
    }
  }
}
