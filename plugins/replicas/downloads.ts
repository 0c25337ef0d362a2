/** This node's downloads. Each node that has one selects for all the mesh's, and follows its own part of the result. */
import { byId } from "../../daemon/model/mesh.ts";
import {
  type Question,
  type Request,
  type Selection,
  selectWith,
} from "../../daemon/model/sources/selection.ts";
import {
  type Channel,
  type Content,
  causeOf,
  type Guide,
  type Item,
  type PluginContext,
} from "../../daemon/plugin/contract.ts";
import type { Listing } from "./catalogue.ts";
import { replicas } from "./generated/replicas.js";
import { type Settings, termsOf } from "./settings.ts";

export const MAX_DOWNLOADS = 4;
const MAX_REQUESTS = 64;
const SOLVING_MS = 5000;
const RENEWAL_MS = 60_000;

/** A source that has failed is passed over for so long. */
const SHUNNED_MS = 30_000;
const LEAST_MBIT = 0.01;

export interface Download {
  choice: ReturnType<Guide["choice"]>;
  isFeasible: boolean;
  done: Promise<void>;
  shunnedUntilMs: Map<string, number>;
}

export class Downloads {
  readonly running = new Map<string, Download>();
  readonly #context: PluginContext<Settings>;
  readonly #content: Content;
  readonly #wants: Channel<replicas.Wants.$Properties>;
  #solved = { requests: "", atMs: 0 };

  constructor(context: PluginContext<Settings>, content: Content) {
    this.#context = context;
    this.#content = content;
    this.#wants = context.channel<replicas.Wants.$Properties>(replicas.Wants, "wants");
  }

  get problem(): string | undefined {
    const isBroken = [...this.running.values()].some(({ isFeasible }) => !isFeasible);
    return isBroken
      ? `the mesh cannot give each download its ${this.#context.settings.minimum_mbit} Mbit/s, so they share what there is`
      : undefined;
  }

  async fetch(item: Item): Promise<void> {
    const known = this.running.get(item.hash);
    if (known) return known.done;
    if (this.running.size >= MAX_DOWNLOADS)
      throw new Error(`this node is fetching ${MAX_DOWNLOADS} items; try again when one is done`);
    const download: Download = {
      choice: "its source is being chosen",
      isFeasible: true,
      shunnedUntilMs: new Map(),
      done: Promise.resolve(),
    };
    const guide: Guide = {
      choice: () => download.choice,
      failed: (source) => download.shunnedUntilMs.set(source, this.#context.nowMs() + SHUNNED_MS),
    };
    this.running.set(item.hash, download);
    this.#publish();
    download.done = this.#content.fetch(item, guide).finally(() => {
      this.running.delete(item.hash);
      this.#publish();
    });
    return download.done;
  }

  async review(catalogue: ReadonlyMap<string, Listing>): Promise<void> {
    const { wholeMesh, addresses, nowMs, settings } = this.#context;
    const [[self], mesh] = [addresses(), this.running.size > 0 && wholeMesh()];
    if (!mesh) return;
    const wants = [...this.#wants.published()]
      .filter(([node]) => mesh.nodes.has(node))
      .sort(([a], [b]) => byId(a, b));
    const all = wants.flatMap(([node, { hashes, mostKbit }]) =>
      (hashes ?? []).slice(0, MAX_DOWNLOADS).map((bytes): Request & { hash: string } => {
        const hash = Buffer.from(bytes).toString("hex");
        const shunned = node === self ? this.running.get(hash)?.shunnedUntilMs : undefined;
        const holders = (catalogue.get(hash)?.holders ?? []).filter((each) => each !== node);
        const sound = holders.filter((each) => nowMs() >= (shunned?.get(each) ?? 0));
        const sources = sound.length > 0 ? sound : holders;
        return { node, hash, sources, mostMbit: Math.max(LEAST_MBIT, (mostKbit ?? 0) / 1000) };
      }),
    );
    const requests = all.filter(({ node }, place) => place < MAX_REQUESTS || node === self);
    const text = JSON.stringify(requests);
    if (text === this.#solved.requests && nowMs() - this.#solved.atMs < RENEWAL_MS) return;
    this.#solved = { requests: text, atMs: nowMs() };
    const { choices, isFeasible } = await this.#select({
      ...termsOf(settings),
      mesh,
      requests,
      sharing: "contention",
    });
    for (const [place, { node, hash }] of requests.entries()) {
      const download = node === self && this.running.get(hash);
      const { source, mbit = 0 } = choices[place] ?? {};
      if (!download) continue;
      download.isFeasible = isFeasible;
      download.choice = source
        ? { source, mbit: mbit < LEAST_MBIT ? 0 : mbit }
        : "no node within reach has it";
    }
  }

  /** One request alone needs no solver, which spares a router its memory. */
  async #select(question: Question): Promise<Selection> {
    const { work, log } = this.#context;
    if (question.requests.length === 1) return selectWith(undefined, question, () => true);
    return work<Selection>("select", question, SOLVING_MS).catch((error: unknown) => {
      log.warn({ cause: causeOf(error) }, "cannot select sources; taking the nearest");
      return selectWith(undefined, question, () => false);
    });
  }

  #publish(): void {
    const hashes = [...this.running.keys()].map((hash) => Buffer.from(hash, "hex"));
    this.#wants.publish(
      hashes.length > 0
        ? { hashes, mostKbit: Math.round(1000 * this.#content.maxMbit) }
        : undefined,
    );
    this.#solved.requests = "";
  }
}
