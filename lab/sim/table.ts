import type { KernelTable } from "../../daemon/host/table.ts";

export class MemoryTable<Item> implements KernelTable<Item> {
  readonly items = new Map<string, Item>();
  /** Called before each change; it may throw to refuse it. */
  onChange: (verb: "put" | "remove", item: Item) => void = () => {};
  readonly #name: (item: Item) => string;

  constructor(name: (item: Item) => string) {
    this.#name = name;
  }

  async list(): Promise<Item[]> {
    return [...this.items.values()];
  }

  async put(item: Item): Promise<void> {
    this.onChange("put", item);
    this.items.set(this.#name(item), item);
  }

  async remove(item: Item): Promise<void> {
    this.onChange("remove", item);
    this.items.delete(this.#name(item));
  }
}
