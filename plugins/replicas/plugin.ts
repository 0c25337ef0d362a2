/** Files that the mesh keeps copies of, and fetches from the sources and at the rates of the P2P capacity study. */
import * as z from "zod/mini";
import { selectSources } from "../../daemon/model/sources/selection.ts";
import {
  causeOf,
  type Plugin,
  type PluginContext,
  rounded,
  type ViewRow,
} from "../../daemon/plugin/contract.ts";
import { isHeld, type Listing, termsShape } from "./catalogue.ts";
import { Downloads } from "./downloads.ts";
import { Keeper } from "./keeper.ts";
import { checked, select } from "./question.ts";
import { SETTINGS, type Settings } from "./settings.ts";
import { Shelves } from "./shelves.ts";

const ROUND_MS = { idle: 3000, fetching: 500 };
const PIECE_BYTES = 180_000;

/** What has been fetched is kept this long for whoever wanted it, and then until its room is needed. */
const COLLECTING_MS = 600_000;
const MAX_FAILURES = 64;

const { hash } = termsShape;
const order = z.discriminatedUnion("verb", [
  z.strictObject({ verb: z.literal("add"), ...termsShape }),
  z.strictObject({ verb: z.enum(["get", "remove"]), hash }),
  z.strictObject({ verb: z.literal("read"), hash, offset: z.int().check(z.gte(0)) }),
]);

async function start(context: PluginContext<Settings>): Promise<void> {
  const content = context.service("content");
  const [shelves, downloads] = [new Shelves(context, content), new Downloads(context, content)];
  const keeper = new Keeper({ context, content, shelves, downloads });
  const failures = new Map<string, string>();
  const loaded = shelves.load();
  let isSelecting = false;

  async function get({ terms }: Listing): Promise<void> {
    const release = content.hold(terms.hash);
    if (failures.size >= MAX_FAILURES) failures.clear();
    failures.delete(terms.hash);
    try {
      // A copy that has rotted is removed by the check, and comes anew.
      await content.verified(terms.hash).catch(() => downloads.fetch(terms));
      await context.sleep(COLLECTING_MS);
    } catch (error) {
      failures.set(terms.hash, causeOf(error));
    }
    release();
  }

  async function obey(body: unknown): Promise<object> {
    const given = checked(order, body, '{"verb": "get", "hash": "…"}');
    await loaded;
    if (given.verb === "read") {
      const piece = await content.read(given.hash, given.offset, PIECE_BYTES);
      if (piece === undefined) throw new Error("that item is not on this node; get it again");
      return { piece: Buffer.from(piece).toString("base64") };
    }
    const listing = shelves.catalogue().get(given.hash);
    const { revision: known = 0 } = listing?.terms ?? shelves.own.get(given.hash) ?? {};
    // The minute outbids what nodes that are away have said before.
    const revision = Math.min(
      Math.max(known + 1, Math.floor(context.system.unixMs() / 60_000)),
      2 ** 31,
    );
    if (given.verb === "add") {
      const { verb: _, ...terms } = given;
      const { state, haveBytes } = content.progress(terms.hash);
      if (state !== "stored" || haveBytes !== terms.bytes)
        throw new Error("that item is not in this node's store; PUT it to /v1/content first");
      shelves.put({ ...terms, revision, state: "new" });
      return { has_key: context.status().security.keys > 0 };
    }
    if (listing === undefined || listing.isRemoved)
      throw new Error("no node within reach has that item");
    if (given.verb === "remove") shelves.put({ ...listing.terms, revision, state: "removed" });
    else {
      void get(listing);
      await content.verified(given.hash).catch(() => {});
    }
    return {};
  }

  function rowOf({ terms, holders, placed }: Listing): ViewRow {
    const { state, haveBytes, trouble } = content.progress(terms.hash);
    const { choice } = downloads.running.get(terms.hash) ?? {};
    const chosen = typeof choice === "object" ? choice : undefined;
    const own = shelves.own.get(terms.hash);
    const failure = failures.get(terms.hash);
    const unheld = { stored: "cached", coming: "coming", absent: failure ? "failed" : "absent" }[
      state
    ];
    return {
      name: terms.name,
      hash: terms.hash,
      bytes: terms.bytes,
      placement: terms.on_gateways ? "gateways" : "random",
      copies: placed.length,
      wanted_copies: terms.copies,
      holders: holders.join(" "),
      here: own && isHeld(own) ? "held" : unheld,
      have_bytes: haveBytes,
      source: chosen?.source ?? null,
      mbit: chosen ? rounded(chosen.mbit) : null,
      trouble: (state === "coming" ? (trouble ?? downloads.problem) : failure) ?? null,
    };
  }

  const refusing = (answer: Promise<object>): Promise<object> =>
    answer.catch((error: unknown) => ({ error: causeOf(error) }));
  context.addCommand("replicas", (body) => refusing(obey(body)));
  context.addCommand("select", async (body) => {
    // Each takes a worker, and a router has the memory for one.
    if (isSelecting) return { error: "a selection is running; try again" };
    isSelecting = true;
    const answer = await refusing(select(context, body));
    isSelecting = false;
    return answer;
  });
  context.addView("replicas", () =>
    [...shelves.catalogue().values()]
      .filter(({ isRemoved }) => !isRemoved)
      .sort((a, b) => (a.terms.name + a.terms.hash < b.terms.name + b.terms.hash ? -1 : 1))
      .map(rowOf),
  );

  await loaded;
  for (;;) {
    const catalogue = shelves.catalogue();
    keeper.review(catalogue);
    await downloads.review(catalogue);
    context.setProblem(downloads.problem ?? shelves.problem);
    for (
      let waitedMs = 0;
      waitedMs < (downloads.running.size > 0 ? ROUND_MS.fetching : ROUND_MS.idle);
      waitedMs += ROUND_MS.fetching
    )
      await context.sleep(ROUND_MS.fetching);
  }
}

const plugin: Plugin<Settings> = {
  contract: 1,
  needs: ["content"],
  settings: SETTINGS,
  jobs: { select: selectSources },
  start,
};

export default plugin;
