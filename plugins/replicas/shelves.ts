/** This node's entries, on file and told to the mesh; and those of the nodes within reach. */

import * as z from "zod/mini";
import {
  type Channel,
  type Content,
  type PluginContext,
  type StateFile,
  stateFile,
} from "../../daemon/plugin/contract.ts";
import {
  catalogueOf,
  type Entry,
  entrySchema,
  isHeld,
  type Listing,
  type Shelf,
  STATES,
} from "./catalogue.ts";
import { replicas } from "./generated/replicas.js";
import type { Settings } from "./settings.ts";

const ENTRIES_ON_PAGE = 8;
const PAGES = ["first", "second", "third", "fourth"];
export const MAX_ENTRIES = ENTRIES_ON_PAGE * PAGES.length;

const storedSchema = z.object({
  version: z.literal(1),
  entries: z.array(entrySchema).check(z.maxLength(MAX_ENTRIES)),
});

export function entriesOn({ entries }: replicas.Shelf.$Properties): Entry[] {
  return (entries ?? [])
    .slice(0, ENTRIES_ON_PAGE)
    .flatMap(({ hash, bytes, name, copies, onGateways, revision, state }) => {
      const fields = {
        bytes,
        name,
        copies,
        revision,
        on_gateways: onGateways,
        state: STATES[state ?? 0],
      };
      return (
        entrySchema.safeParse({ ...fields, hash: Buffer.from(hash ?? []).toString("hex") }).data ??
        []
      );
    });
}

export class Shelves {
  problem: string | undefined;
  /** The oldest first. */
  readonly own = new Map<string, Entry>();
  readonly #context: PluginContext<Settings>;
  readonly #content: Content;
  readonly #file: StateFile<z.infer<typeof storedSchema>>;
  readonly #pages: { channel: Channel<replicas.Shelf.$Properties>; text: string }[];
  /** These stay on file, since their disk may only be late. */
  readonly #missing = new Map<string, Entry>();
  readonly #releases = new Map<string, () => void>();

  constructor(context: PluginContext<Settings>, content: Content) {
    this.#context = context;
    this.#content = content;
    this.#file = stateFile(context, "replicas", storedSchema);
    this.#pages = PAGES.map((name) => ({
      channel: context.channel<replicas.Shelf.$Properties>(replicas.Shelf, name),
      text: "",
    }));
  }

  /** Without a mesh key, anyone could fill the disk. */
  get takesCopies(): boolean {
    return this.#context.settings.take_copies && this.#context.status().security.keys > 0;
  }

  get hasRoom(): boolean {
    return [...this.own.values()].filter(isHeld).length < MAX_ENTRIES;
  }

  /** A copy that has gone or rotted meanwhile is not claimed. */
  async load(): Promise<void> {
    const entries = this.#file.read()?.entries ?? [];
    for (const entry of entries) this.#enter(entry);
    for (const entry of entries.filter(isHeld)) {
      await this.#content.verified(entry.hash).catch(() => {});
      if (this.#content.progress(entry.hash).state === "stored") continue;
      this.#context.log.warn({ hash: entry.hash }, "a copy is missing");
      this.#leave(entry.hash);
      this.#missing.set(entry.hash, entry);
    }
    this.#publish();
  }

  /** Where the shelf is full, the oldest entry that is no copy makes way. */
  put(entry: Entry): void {
    const spare = [...this.own.values()].find((each) => !isHeld(each));
    if (!this.own.has(entry.hash) && this.own.size >= MAX_ENTRIES) {
      if (spare === undefined)
        throw new Error(
          `this node holds ${MAX_ENTRIES} items, and can list no more; use another node`,
        );
      this.#leave(spare.hash);
    }
    this.#enter(entry);
    this.#save();
  }

  drop(hash: string): void {
    this.#leave(hash);
    this.#save();
  }

  catalogue(): Map<string, Listing> {
    const { addresses, nextHop, wholeMesh } = this.#context;
    const pages = this.#pages.map(({ channel }) => channel.published());
    const isEmpty = pages.every((page) =>
      [...page.values()].every(({ entries }) => !entries?.length),
    );
    const shelves = new Map<string, Shelf>();
    for (const { id, isGateway } of (!isEmpty && wholeMesh()?.nodes.values()) || []) {
      const own = pages.flatMap((page) => page.get(id) ?? []);
      if (own.length > 0 && (addresses().includes(id) || nextHop(id)))
        shelves.set(id, {
          isGateway,
          takesCopies: own[0]?.takesCopies ?? false,
          entries: own.flatMap(entriesOn),
        });
    }
    return catalogueOf(shelves);
  }

  #enter(entry: Entry): void {
    this.#leave(entry.hash);
    this.own.set(entry.hash, entry);
    if (isHeld(entry)) this.#releases.set(entry.hash, this.#content.hold(entry.hash));
  }

  #leave(hash: string): void {
    this.#releases.get(hash)?.();
    this.#releases.delete(hash);
    this.own.delete(hash);
    this.#missing.delete(hash);
  }

  #save(): void {
    const entries = [...this.own.values(), ...this.#missing.values()]
      .filter(({ state }) => state !== "declined")
      .slice(0, MAX_ENTRIES);
    this.problem = this.#file.write({ version: 1, entries })
      ? undefined
      : `cannot write ${this.#file.path} (${this.#file.writeFailure}), so a restart will forget this node's copies`;
    this.#publish();
  }

  #publish(): void {
    const all = [...this.own.values()];
    // Were one declined item to push out another, each would be tried again at once.
    const isFull = all.filter(({ state }) => state !== "removed").length >= MAX_ENTRIES;
    for (const [place, page] of this.#pages.entries()) {
      const entries = all
        .slice(place * ENTRIES_ON_PAGE, (place + 1) * ENTRIES_ON_PAGE)
        .map(({ hash, state, on_gateways, ...rest }) => ({
          ...rest,
          hash: Buffer.from(hash, "hex"),
          onGateways: on_gateways,
          state: STATES.indexOf(state),
        }));
      const shelf =
        place === 0 || entries.length > 0
          ? { takesCopies: this.takesCopies && !isFull, entries }
          : undefined;
      const text = JSON.stringify(shelf) ?? "";
      if (text !== page.text) page.channel.publish(shelf);
      page.text = text;
    }
  }
}
