/** This node among the others: the transfers that it has under way, and what it serves and relays for them. */
import {
  causeOf,
  endpointText,
  type Guide,
  type Item,
  isFull,
  type PluginContext,
  type Progress,
  type Reply,
} from "../../daemon/plugin/contract.ts";
import { content } from "./generated/content.js";
import { HASH_PATTERN, type Store } from "./store.ts";
import { type Line, PIECE_BYTES, Transfer } from "./transfer.ts";

const { Kind } = content.Message;

const MAX_RELAYED = 4;

/** An item is not checked, or relayed after a failure, oftener than this, whoever asks. */
const REST_MS = 30_000;
const MAX_RESTING = 2048;
const QUIET_MS = 3_600_000;

export interface Settings {
  folder: string | undefined;
  quota_mib: number;
  max_mbit: number;
  port: number;
}

export class Exchange {
  readonly #context: PluginContext<Settings>;
  readonly #store: Store;
  readonly #line: Line;
  readonly #transfers = new Map<string, { transfer: Transfer; done: Promise<void> }>();
  readonly #resting = new Set<string>();
  readonly #served = new Set<string>();
  #quietUntilMs = 0;

  /** Without a mesh key, anyone could wear out the disk. */
  readonly #mayRelay: boolean;

  constructor(context: PluginContext<Settings>, store: Store) {
    this.#context = context;
    this.#store = store;
    this.#mayRelay = context.status().security.keys > 0;
    this.#line = context.channel<content.Message.$Properties>(content.Message);
    this.#line.onMessage((message, from) => this.#hear(message, from));
  }

  fetch(item: Item, origin: string | Guide): Promise<void> {
    const known = this.#transfers.get(item.hash);
    if (known !== undefined) return known.done;
    const parts = { context: this.#context, line: this.#line, store: this.#store };
    const [transfer, release] = [new Transfer(parts, item, origin), this.#store.hold(item.hash)];
    const done = transfer.run().finally(() => {
      this.#transfers.delete(item.hash);
      release();
    });
    this.#transfers.set(item.hash, { transfer, done });
    return done;
  }

  progress(hash: string): Progress {
    const { transfer } = this.#transfers.get(hash) ?? {};
    const waiting = transfer ? "coming" : "absent";
    return {
      state: this.#store.has(hash) ? "stored" : waiting,
      haveBytes: this.#store.entries.get(hash)?.haveBytes ?? 0,
      source: transfer?.source,
      trouble: transfer?.trouble,
    };
  }

  #hear(message: content.Message.$Properties, from: string): void {
    const hash = Buffer.from(message.hash ?? []).toString("hex");
    if (!HASH_PATTERN.test(hash)) return;
    const reply = (kind: content.Message.Kind): void =>
      void this.#line.toNode(from, {
        kind,
        hash: Buffer.from(hash, "hex"),
        port: this.#context.settings.port,
      });
    if (message.kind === Kind.DOUBT) {
      this.#check(hash);
    } else if (message.kind !== Kind.QUERY && message.kind !== Kind.PLEA) {
      this.#transfers.get(hash)?.transfer.hear(message, from);
    } else if (this.#store.has(hash)) {
      this.#listen();
      reply(Kind.HAVE);
    } else if (message.kind === Kind.PLEA) {
      this.#relay({ hash, bytes: message.bytes ?? 0 }, message.origin ?? "");
      reply(this.#transfers.has(hash) ? Kind.COMING : Kind.UNABLE);
    }
  }

  #relay(item: Item, origin: string): void {
    const { nextHop, log } = this.#context;
    const isAble =
      this.#mayRelay && this.#transfers.size < MAX_RELAYED && nextHop(origin) !== undefined;
    if (
      !isAble ||
      item.bytes === 0 ||
      this.#transfers.has(item.hash) ||
      this.#resting.has(`relay ${item.hash}`) ||
      isFull(log, "items that have failed", this.#resting.size, MAX_RESTING)
    )
      return;
    this.fetch(item, origin).catch((error: unknown) => {
      // Others choose how often this happens.
      const level = this.#context.nowMs() < this.#quietUntilMs ? "debug" : "warn";
      if (level === "warn") this.#quietUntilMs = this.#context.nowMs() + QUIET_MS;
      log[level]({ hash: item.hash, cause: causeOf(error) }, "cannot relay an item");
      this.#rest(`relay ${item.hash}`);
    });
  }

  #check(hash: string): void {
    if (!this.#store.has(hash) || this.#resting.has(`check ${hash}`)) return;
    this.#rest(`check ${hash}`);
    this.#store
      .verified(hash)
      .catch((error: unknown) =>
        this.#context.log.warn({ hash, cause: causeOf(error) }, "an item is lost"),
      );
  }

  #rest(name: string): void {
    this.#resting.add(name);
    this.#context.after(REST_MS, () => this.#resting.delete(name));
  }

  /** On the main addresses alone, and not before there is something to give. */
  #listen(): void {
    const { addresses, serve, settings } = this.#context;
    for (const address of addresses().filter((each) => !this.#served.has(each))) {
      this.#served.add(address);
      const listen = endpointText({ address, port: settings.port });
      serve({ listen, accept: undefined }, ({ path }) => this.#piece(path));
    }
  }

  async #piece(path: string): Promise<Reply | undefined> {
    const [, hash = "", offset, length] =
      /^\/([0-9a-f]{64})\/(\d{1,10})\/(\d{1,6})$/.exec(path) ?? [];
    const body = await this.#store.read(
      hash,
      Number(offset),
      Math.min(Number(length), PIECE_BYTES.most),
    );
    return body && { type: "application/octet-stream", body };
  }
}
