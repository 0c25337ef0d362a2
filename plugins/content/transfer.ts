/**
 * Gets one item. A neighbour that has it is the source; else the next hop toward the origin is asked to get it first,
 * so that it crosses each link once. Only where that hop cannot is the origin itself the source.
 */
import { least } from "../../daemon/model/mesh.ts";
import {
  type Channel,
  causeOf,
  type Item,
  type PluginContext,
} from "../../daemon/plugin/contract.ts";
import { content } from "./generated/content.js";
import { Corrupt, type Store } from "./store.ts";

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
  readonly #origin: string;
  readonly #offers = new Map<string, content.Message.$Properties>();
  readonly #failures = new Map<string, number>();
  readonly #contributors = new Set<string>();
  #haveBytes = 0;
  #hopeAtMs = 0;
  #silentRounds = 0;

  constructor(parts: TransferParts, item: Item, origin: string) {
    this.#parts = parts;
    this.#item = item;
    this.#origin = origin;
  }

  hear(offer: content.Message.$Properties, from: string): void {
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
        const found = await this.#seek();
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

  async #seek(): Promise<[string, number] | undefined> {
    const { context, line } = this.#parts;
    const hash = Buffer.from(this.#item.hash, "hex");
    const plea = { kind: Kind.PLEA, hash, bytes: this.#item.bytes, origin: this.#origin };
    const next = context.nextHop(this.#origin);
    const isNextUseless =
      this.#silentRounds >= SILENT_ROUNDS ||
      this.#offers.get(next ?? "")?.kind === Kind.UNABLE ||
      (this.#failures.get(next ?? "") ?? 0) > 1;
    this.#offers.clear();
    void line.toNeighbours({ kind: Kind.QUERY, hash });
    if (next !== undefined) void line.toNode(next, plea);
    if (isNextUseless && next !== this.#origin) void line.toNode(this.#origin, plea);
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

  /** Until it is whole, or the source fails. */
  async #download(source: string, port: number): Promise<void> {
    const { context, store } = this.#parts;
    const { hash, bytes } = this.#item;
    let pieceBytes = this.#failures.has(source) ? PIECE_BYTES.least : PIECE_BYTES.first;
    while (this.#haveBytes < bytes) {
      const [length, startMs] = [Math.min(pieceBytes, bytes - this.#haveBytes), context.nowMs()];
      const piece = await context.system
        .download(source, port, `/${hash}/${this.#haveBytes}/${length}`, length)
        .catch((error: unknown) => causeOf(error));
      const tookMs = context.nowMs() - startMs;
      // Were the plugin stopped meanwhile, its successor would have the file now.
      await context.sleep(
        Math.max(REST_FACTOR * tookMs, length / (125 * context.settings.max_mbit) - tookMs),
      );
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
    this.#failures.set(node, (this.#failures.get(node) ?? 0) + 1);
  }

  #doubt(node: string): void {
    void this.#parts.line.toNode(node, {
      kind: Kind.DOUBT,
      hash: Buffer.from(this.#item.hash, "hex"),
    });
  }
}
