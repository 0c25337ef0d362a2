/** One kind of kernel object. Only braid's own are listed. */
export interface KernelTable<Item> {
  list(): Promise<Item[]>;
  /** Adds the item, or replaces its earlier form in one step. */
  put(item: Item): Promise<void>;
  /** An item that is already gone is no error. */
  remove(item: Item): Promise<void>;
}
