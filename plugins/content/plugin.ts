/** A small store of files by their hash, which nodes get from each other. It serves other plugins. */
import * as z from "zod/mini";
import {
  type Content,
  causeOf,
  type Plugin,
  type PluginContext,
} from "../../daemon/plugin/contract.ts";
import { Exchange, type Settings } from "./exchange.ts";
import { HASH_PATTERN, Store } from "./store.ts";

const MAX_QUOTA_MIB = 4000;

const upload = z.strictObject({
  hash: z.string().check(z.regex(HASH_PATTERN)),
  bytes: z.int().check(z.gte(1)),
  offset: z.int().check(z.gte(0)),
  /** In base64. */
  piece: z.string(),
});

function start(context: PluginContext<Settings>): void {
  const { system, settings } = context;
  const folder = settings.folder ?? `${system.stateDirectory}/content`;
  const store = new Store(system.disk, folder, settings.quota_mib * 2 ** 20);
  store
    .load()
    .catch((error: unknown) => context.setProblem(`cannot read ${folder}: ${causeOf(error)}`));
  const exchange = new Exchange(context, store);

  const add: Content["add"] = async (item, offset, piece) => {
    if (!HASH_PATTERN.test(item.hash)) throw new Error("that is no SHA-256 in hex");
    // Whoever adds an item anew may be mending it.
    if (offset === 0 && store.has(item.hash)) await store.verified(item.hash).catch(() => {});
    await store.open(item);
    return store.append(item.hash, offset, piece);
  };
  context.provideService("content", (onStop) => {
    const releases = new Set<() => void>();
    onStop(() => {
      for (const release of releases) release();
    });
    return {
      add,
      fetch: async (item, origin) => {
        if (!HASH_PATTERN.test(item.hash) || !(item.bytes > 0)) throw new Error("that is no item");
        await exchange.fetch(item, origin);
      },
      maxMbit: settings.max_mbit,
      read: (...values) => store.read(...values),
      progress: (hash) => exchange.progress(hash),
      verified: (hash) => store.verified(hash),
      hold(hash) {
        const release = store.hold(hash);
        releases.add(release);
        return () => releases.delete(release) && release();
      },
    };
  });
  context.addCommand("content", async (body) => {
    const { data } = upload.safeParse(body);
    if (data === undefined) return { error: "send hash, bytes, offset, and a piece in base64" };
    return add(data, data.offset, Buffer.from(data.piece, "base64")).then(
      (offset) => ({ offset }),
      (error: unknown) => ({ error: causeOf(error) }),
    );
  });
  context.addView("content", () =>
    [...store.entries].map(([hash, { bytes }]) => {
      const { state, haveBytes, source } = exchange.progress(hash);
      return {
        hash,
        state: state === "absent" ? "partial" : state,
        have_bytes: haveBytes,
        bytes,
        source: source ?? null,
      };
    }),
  );
}

const plugin: Plugin<Settings> = {
  contract: 1,
  settings: {
    folder: {
      type: "string",
      pattern: /^\//,
      expected: 'an absolute path, such as "/tmp/braid-content"',
      help: "Where items are kept; by default `content` in the state directory.",
    },
    quota_mib: {
      type: "number",
      min: 0.1,
      max: MAX_QUOTA_MIB,
      default: 64,
      help: "What they may take together. The least recently used make way.",
    },
    max_mbit: {
      type: "number",
      min: 0.01,
      max: 1000,
      default: 8,
      help: "The fastest that an item is fetched.",
    },
    port: {
      type: "number",
      min: 1,
      max: 65_535,
      default: 6980,
      help: "The TCP port on which other nodes get them.",
    },
  },
  start,
};

export default plugin;
