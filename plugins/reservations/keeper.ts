/** One node's share: it learns the others' bookings, enforces them all, and makes new ones when it is the clerk. */
import * as z from "zod/mini";
import { byId } from "../../daemon/model/mesh.ts";
import type { PluginContext, Remote, ViewRow } from "../../daemon/plugin/contract.ts";
import {
  type Booking,
  bookingsSchema,
  clash,
  MAX_BOOKINGS,
  TOLERANCE_S,
  type Wish,
} from "./booking.ts";
import { reservations } from "./generated/reservations.js";
import { EMPTY_DIGEST, Ledger } from "./ledger.ts";
import { vacatingMove } from "./vacating.ts";

const TICK_MS = 5000;
const COMPARE_CLOCKS_MS = 3_600_000;
const ASK_AGAIN_MS = 300_000;
const RETRY_MS = 20_000;

const listSchema = z.object({ now_s: z.nullable(z.number()), bookings: bookingsSchema });

type Told = z.infer<typeof listSchema>;

/** The answer to the verb `bookings`. */
export interface List extends Told {
  /** The nodes within reach that keep bookings, and the one that makes them. */
  keepers: string[];
  clerk: string | null;
  /** `now_s` is by its own clock, and not borrowed. */
  knows_time: boolean;
}

export class Keeper {
  readonly #context: PluginContext<unknown>;
  readonly #remote: Remote;
  readonly #ledger: Ledger;
  readonly #standings;
  /** Each node's digest and ours when it was last asked, and when that is worth doing again. */
  readonly #asked = new Map<string, { digest: number; own: number; againAtMs: number }>();
  #told = { standing: "", bookings: "" };
  #compareAtMs = 0;
  #vacateAtMs = 0;
  #clockProblem: string | undefined;
  #catchingUp: Promise<void> | undefined;

  constructor(context: PluginContext<unknown>, remote: Remote) {
    this.#context = context;
    this.#remote = remote;
    this.#ledger = new Ledger(context);
    this.#standings = context.channel<reservations.Standing.$Properties>(reservations.Standing);
    this.#standings.onPublished(() => this.#catchUp());
  }

  get list(): List {
    const keepers = this.#keepers;
    return {
      now_s: this.#ledger.nowS ?? null,
      knows_time: this.#ledger.hasOwnTime,
      bookings: [...this.#ledger.bookings],
      keepers: keepers.map(([node]) => node),
      clerk: keepers.find(([, { knowsTime }]) => knowsTime)?.[0] ?? null,
    };
  }

  get rows(): ViewRow[] {
    const { nowS, bookings } = this.#ledger;
    const stateOf = ({ fate, from_s, until_s }: Booking): string => {
      if (fate !== "booked") return fate;
      if (nowS === undefined) return "may hold";
      if (until_s <= nowS) return "over";
      return from_s <= nowS ? "holds" : "booked";
    };
    return bookings.map((booking) => ({
      id: booking.id,
      group: booking.group,
      state: stateOf(booking),
      from_s: booking.from_s,
      until_s: booking.until_s,
      nodes: booking.nodes.join(),
      interfaces: booking.interfaces.map((each) => each.join("/")).join(),
      channels: booking.channels.join(),
      operator: booking.operator,
    }));
  }

  async tick(): Promise<void> {
    const { nowS, bookings } = this.#ledger;
    const edges =
      nowS === undefined
        ? []
        : bookings.flatMap(({ from_s, until_s }) => [from_s - nowS, until_s - nowS]);
    this.#context.after(Math.min(TICK_MS, ...edges.filter((s) => s > 0).map((s) => 1000 * s)), () =>
      this.tick(),
    );
    this.#ledger.merge([]);
    this.#tell();
    await Promise.all([this.#catchUp(), this.#vacate()]);
  }

  async book(wish: Wish, operator: string): Promise<Booking> {
    await this.#catchUp();
    const { nowS, bookings, standing } = this.#ledger;
    const { clerk, keepers } = this.list;
    if (nowS === undefined || !this.#context.addresses().includes(clerk ?? ""))
      throw new Error("another node makes the bookings now; try again");
    if (wish.until_s <= Math.max(wish.from_s, nowS)) throw new Error("that slot is over");
    if (standing.length >= MAX_BOOKINGS)
      throw new Error(`the mesh has ${MAX_BOOKINGS} bookings, which is the limit`);
    const stranger = [...wish.nodes, ...wish.interfaces.map(([node]) => node)].find(
      (node) => !keepers.includes(node),
    );
    if (stranger !== undefined)
      throw new Error(`${stranger} is out of reach, or lacks [plugins.reservations]`);
    for (const held of bookings) {
      const taken = held.id === wish.id ? "that id" : held.fate === "booked" && clash(wish, held);
      if (taken)
        throw new Error(`${taken} is booked then for the group ${held.group}, as ${held.id}`);
    }
    const booking: Booking = { ...wish, fate: "booked", made_s: Math.floor(nowS), operator };
    this.#ledger.merge([booking], true);
    this.#tell();
    return booking;
  }

  async cancel(id: string): Promise<Booking> {
    await this.#catchUp();
    const booking = this.#ledger.bookings.find((each) => each.id === id);
    if (booking === undefined)
      throw new Error(`there is no booking ${id}; see \`braid reserve list\``);
    const cancelled: Booking = { ...booking, fate: "cancelled" };
    this.#ledger.merge([cancelled], true);
    this.#tell();
    return cancelled;
  }

  /** In the order of their addresses. */
  get #keepers(): [string, reservations.Standing.$Properties][] {
    const near = new Set(
      this.#context.roster().flatMap(({ address, state }) => (state === "lost" ? [] : address)),
    );
    return [...this.#standings.published()]
      .filter(([node]) => near.has(node))
      .sort(([a], [b]) => byId(a, b));
  }

  #tell(): void {
    const { digest, hasOwnTime, inForce, problem } = this.#ledger;
    const standing = { digest, knowsTime: hasOwnTime };
    const told = { standing: JSON.stringify(standing), bookings: JSON.stringify(inForce) };
    if (told.standing !== this.#told.standing) this.#standings.publish(standing);
    if (told.bookings !== this.#told.bookings) this.#context.bookRadios(inForce);
    this.#told = told;
    const isBlind = !inForce.isCertain && this.#ledger.standing.length > 0;
    this.#context.setProblem(
      problem ??
        (isBlind
          ? "no node within reach knows the time, so every booking is taken to hold"
          : this.#clockProblem),
    );
  }

  async #vacate(): Promise<void> {
    const { mesh, addresses, moveRadios, nowMs } = this.#context;
    const { inForce } = this.#ledger;
    const model = inForce.channels.length > 0 && nowMs() >= this.#vacateAtMs ? mesh() : undefined;
    const move = model && vacatingMove(model, addresses()[0] ?? "", inForce);
    if (move === undefined) return;
    this.#vacateAtMs = nowMs() + RETRY_MS;
    await moveRadios([move], Number.POSITIVE_INFINITY);
  }

  #catchUp(): Promise<void> {
    this.#catchingUp ??= this.#askAround().finally(() => {
      this.#catchingUp = undefined;
    });
    return this.#catchingUp;
  }

  /** One node for each digest that is not ours, a neighbour if there is one; and now and then the clerk, for the time. */
  async #askAround(): Promise<void> {
    const { nowMs, nextHop, addresses } = this.#context;
    const others = this.#keepers.filter(([node]) => !addresses().includes(node));
    const isFar = (node: string): number => Number(nextHop(node) !== node);
    const heard = new Map<number, number>();
    for (const [node, standing] of others.toSorted(([a], [b]) => isFar(a) - isFar(b))) {
      const [digest, last] = [standing.digest ?? 0, this.#asked.get(node)];
      const isNews =
        last?.digest !== digest || last.own !== this.#ledger.digest || nowMs() >= last.againAtMs;
      if (digest === this.#ledger.digest || !isNews) continue;
      const restMs = heard.get(digest) ?? this.#restAfter(await this.#ask(node));
      // Our clock may have leapt since it was last compared.
      if (restMs === ASK_AGAIN_MS) this.#compareAtMs = 0;
      if (restMs !== RETRY_MS) heard.set(digest, restMs);
      this.#asked.set(node, { digest, own: this.#ledger.digest, againAtMs: nowMs() + restMs });
    }
    for (const node of this.#asked.keys())
      if (!others.some(([each]) => each === node)) this.#asked.delete(node);
    const hasBookings = this.#keepers.some(([, { digest }]) => digest !== EMPTY_DIGEST);
    if (!hasBookings) this.#clockProblem = undefined;
    const [timekeeper] = others.find(([, { knowsTime }]) => knowsTime) ?? [];
    if (timekeeper === undefined || nowMs() < this.#compareAtMs || !hasBookings) return;
    const isHeard = (await this.#ask(timekeeper, true)) !== undefined;
    const restMs = this.#clockProblem === undefined ? COMPARE_CLOCKS_MS : ASK_AGAIN_MS;
    this.#compareAtMs = nowMs() + (isHeard ? restMs : RETRY_MS);
  }

  /** A clock that is ahead makes us forget what holds by theirs, and may be put right. */
  #restAfter(theirs: Told | undefined): number {
    if (theirs === undefined) return RETRY_MS;
    const known = new Set(this.#ledger.bookings.map(({ id }) => id));
    const isMissed = ({ id, until_s }: Booking): boolean =>
      !known.has(id) && until_s > (theirs.now_s ?? until_s);
    return theirs.bookings.some(isMissed) ? ASK_AGAIN_MS : Number.POSITIVE_INFINITY;
  }

  async #ask(node: string, isTimekeeper = false): Promise<Told | undefined> {
    const outcome = await this.#remote.ask(node, "bookings", {});
    const { data } = listSchema.safeParse(outcome.state === "done" && outcome.result);
    if (data === undefined) return undefined;
    if (isTimekeeper && data.now_s !== null) {
      this.#ledger.borrowTime(data.now_s);
      const apartS = Math.round(Math.abs((this.#ledger.nowS ?? 0) - data.now_s));
      this.#clockProblem =
        apartS > TOLERANCE_S
          ? `this clock and that of ${node} are ${apartS} s apart; set both by NTP`
          : undefined;
    }
    this.#ledger.merge(data.bookings);
    this.#tell();
    return data;
  }
}
