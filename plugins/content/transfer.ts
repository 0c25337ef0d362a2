/**
 * Gets one item. A neighbour that has it is the source; else the next hop toward the origin is asked to get it first,
 * so that it crosses each link once. Only where that hop cannot is the origin itself the source.
 * A guide overrules all that, and sets the pace.
 */

import { least } from "../../daemon/model/lists.ts";
import {
  type Channel,
  causeOf,
  type Guide,
  type Item,
  isFull,
  type PluginContext,
} from "../../daemon/plugin/contract.ts";
import { content } from "./generated/content.js";
import { Corrupt, type Store } from "./store.ts";

const MAX_OFFERS = 512;
const { Kind } = content.Message;

export const PIECE_BYTES = { least: 4096, first: 16_384, most: 262_144 };

/** A piece should take about this long, so that little is lost with it. */
const PIECE_MS = 1000;

/** Each piece is followed by a pause of so many times its length: a transfer gets a quarter of what a flow would. */
const REST_FACTOR = 3;
const LISTEN_MS = 700;
const LONGEST_WAIT_MS = 8000;
const PATIENCE_MS = 600_000;
const LONGEST_MS = 86_400_000;
const MAX_MISMATCHES = 4;

/** Of silence from the next hop, before it is passed over. */
const SILENT_ROUNDS = 3;

export type Line = Channel<content.Message.$Properties>;

export interface TransferParts {
  context: PluginContext<{ max_mbit: number }>;
  line: Line;
  store: Store;
}

export class Transfer {
  source: string | undefined;
  trouble: string | undefined;
  readonly #parts: TransferParts;
  readonly #item: Item;
  readonly #origin: string | Guide;
  readonly #offers = new Map<string, content.Message.$Properties>();
  readonly #failures = new Map<string, number>();
  readonly #contributors = new Set<string>();
  #haveBytes = 0;
  #hopeAtMs = 0;
  #silentRounds = 0;

  constructor(parts: TransferParts, item: Item, origin: string | Guide) {
    this.#parts = parts;
    this.#item = item;
    this.#origin = origin;
  }

  hear(offer: content.Message.$Properties, from: string): void {
    if (!isFull(this.#parts.context.log, "offers of an item", this.#offers.size, MAX_OFFERS))
      this.#offers.set(from, offer);
  }

  async run(): Promise<void> {
    const { context, store } = this.#parts;
    const startMs = context.nowMs();
    let [mismatches, waitMs] = [0, LISTEN_MS];
    this.#hopeAtMs = startMs;
    this.#haveBytes = await store.open(this.#item);
    while (!store.has(this.#item.hash)) {
      if (context.nowMs() > Math.min(this.#hopeAtMs + PATIENCE_MS, startMs + LONGEST_MS))
        throw new Error(`it has stopped coming: ${this.trouble}`);
      const before = this.#haveBytes;
      try {
        const origin = this.#origin;
        const found = await (typeof origin === "string"
          ? this.#seek(origin)
          : this.#follow(origin));
        if (found !== undefined) await this.#download(...found);
      } catch (error) {
        if (!(error instanceof Corrupt) || ++mismatches >= MAX_MISMATCHES) throw error;
        this.#distrust(error.message);
        this.#haveBytes = await store.open(this.#item);
      }
      waitMs = this.#haveBytes > before ? 0 : Math.min(1.2 * waitMs + 100, LONGEST_WAIT_MS);
      if (waitMs > 0) await context.sleep(waitMs);
    }
  }

  async #seek(origin: string): Promise<[string, number] | undefined> {
    const { context, line } = this.#parts;
    const hash = Buffer.from(this.#item.hash, "hex");
    const plea = { kind: Kind.PLEA, hash, bytes: this.#item.bytes, origin };
    const next = context.nextHop(origin);
    const isNextUseless =
      this.#silentRounds >= SILENT_ROUNDS ||
      this.#offers.get(next ?? "")?.kind === Kind.UNABLE ||
      (this.#failures.get(next ?? "") ?? 0) > 1;
    this.#offers.clear();
    void line.toNeighbours({ kind: Kind.QUERY, hash });
    if (next !== undefined) void line.toNode(next, plea);
    if (isNextUseless && next !== origin) void line.toNode(origin, plea);
    await context.sleep(LISTEN_MS);

    const ofNext = this.#offers.get(next ?? "");
    this.#silentRounds = ofNext === undefined ? this.#silentRounds + 1 : 0;
    const best = least(
      [...this.#offers].filter(([, { kind }]) => kind === Kind.HAVE),
      ([node]) => (this.#failures.get(node) ?? 0) + (node === next ? 0 : 0.5),
    );
    this.source = best?.[0];
    if (best !== undefined) return [best[0], best[1].port ?? 0];
    if (ofNext?.kind === Kind.COMING) this.#hopeAtMs = context.nowMs();
    this.trouble =
      ofNext?.kind === Kind.COMING ? `${next} is getting it first` : "no node within reach has it";
    return undefined;
  }

  /** The source is asked first, which opens its server. */
  async #follow(guide: Guide): Promise<[string, number] | undefined> {
    const { context, line } = this.#parts;
    const choice = guide.choice();
    this.source = typeof choice === "string" ? undefined : choice.source;
    if (typeof choice === "string") {
      this.trouble = choice;
      return undefined;
    }
    if (choice.mbit === 0) {
      [this.trouble, this.#hopeAtMs] = ["it waits for other downloads", context.nowMs()];
      return undefined;
    }
    this.#offers.clear();
    for (let round = 0; round < SILENT_ROUNDS; round++) {
      void line.toNode(choice.source, {
        kind: Kind.QUERY,
        hash: Buffer.from(this.#item.hash, "hex"),
      });
      await context.sleep(LISTEN_MS);
      const offer = this.#offers.get(choice.source);
      if (offer?.kind === Kind.HAVE) return [choice.source, offer.port ?? 0];
    }
    this.trouble = `${choice.source} does not offer it`;
    this.#blame(choice.source);
    return undefined;
  }

  /** Undefined once the guide has chosen another source. */
  #paceFrom(source: string): { mbit: number; restFactor: number } | undefined {
    const { max_mbit: most } = this.#parts.context.settings;
    if (typeof this.#origin === "string") return { mbit: most, restFactor: REST_FACTOR };
    const choice = this.#origin.choice();
    const isStill = typeof choice !== "string" && choice.source === source && choice.mbit > 0;
    return isStill ? { mbit: Math.min(choice.mbit, most), restFactor: 0 } : undefined;
  }

  /** Until it is whole, or the source fails. */
  async #download(source: string, port: number): Promise<void> {
    const { context, store } = this.#parts;
    const { hash, bytes } = this.#item;
    let pieceBytes = this.#failures.has(source) ? PIECE_BYTES.least : PIECE_BYTES.first;
    while (this.#haveBytes < bytes) {
      const [pace, startMs] = [this.#paceFrom(source), context.nowMs()];
      if (pace === undefined) return;
      const bytesPerMs = 125 * pace.mbit;
      const inTime = Math.max(PIECE_BYTES.least, Math.round(PIECE_MS * bytesPerMs));
      const length = Math.min(pieceBytes, inTime, bytes - this.#haveBytes);
      const piece = await context.system
        .download(source, port, `/${hash}/${this.#haveBytes}/${length}`, length)
        .catch((error: unknown) => causeOf(error));
      const tookMs = context.nowMs() - startMs;
      // Were the plugin stopped meanwhile, its successor would have the file now.
      await context.sleep(Math.max(pace.restFactor * tookMs, length / bytesPerMs - tookMs));
      if (typeof piece === "string" || piece.length < length) {
        this.#blame(source);
        this.trouble = `cannot get it from port ${port} of ${source}: ${typeof piece === "string" ? piece : "it is cut short"}`;
        if (typeof piece !== "string" || piece.endsWith("404")) this.#doubt(source);
        return;
      }
      this.#contributors.add(source);
      this.#haveBytes = await store.append(hash, this.#haveBytes, piece);
      [this.trouble, this.#hopeAtMs] = [undefined, context.nowMs()];
      const wanted = tookMs < PIECE_MS ? 2 * pieceBytes : pieceBytes / 2;
      pieceBytes = Math.min(Math.max(wanted, PIECE_BYTES.least), PIECE_BYTES.most);
    }
  }

  #distrust(cause: string): void {
    const from = [...this.#contributors].join(", ");
    this.#parts.context.log.warn(
      { hash: this.#item.hash, from, cause },
      "dropping a transfer, and starting anew",
    );
    for (const node of this.#contributors) {
      this.#blame(node);
      this.#doubt(node);
    }
    this.#contributors.clear();
  }

  #blame(node: string): void {
    if (typeof this.#origin !== "string") this.#origin.failed(node);
    this.#failures.set(node, (this.#failures.get(node) ?? 0) + 1);
  }

  #doubt(node: string): void {
    void this.#parts.line.toNode(node, {
      kind: Kind.DOUBT,
      hash: Buffer.from(this.#item.hash, "hex"),
    });
  }
}
