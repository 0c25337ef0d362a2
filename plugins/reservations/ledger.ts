/** The bookings that this node knows, on file; and the time, as far as it knows that. */

import * as z from "zod/mini";
import { sum } from "../../daemon/model/lists.ts";
import {
  type Bookings,
  hashText,
  isFull,
  type PluginContext,
  type StateFile,
  stateFile,
} from "../../daemon/plugin/contract.ts";
import { type Booking, bookingsSchema, MAX_ENTRIES, merged, TOLERANCE_S } from "./booking.ts";

/** A clock before this, or well before a standing booking was made, has not been set. */
const PLAUSIBLE_S = 1_767_225_600;

/** Nodes, channels and interfaces, of all bookings; each is compared with each. */
const MAX_BOOKED = 4096;

const sizeOf = ({ nodes, channels, interfaces }: Booking): number =>
  nodes.length + channels.length + interfaces.length;

export const EMPTY_DIGEST = hashText("");

const storedSchema = z.object({ version: z.literal(1), bookings: bookingsSchema });

export class Ledger {
  bookings: readonly Booking[] = [];
  problem: string | undefined;
  readonly #context: PluginContext<unknown>;
  readonly #file: StateFile<z.infer<typeof storedSchema>>;
  /** Another node's time, less our monotonic clock's. */
  #borrowedMs: number | undefined;

  constructor(context: PluginContext<unknown>) {
    this.#context = context;
    this.#file = stateFile(context, "reservations", storedSchema);
    this.bookings = this.#file.read()?.bookings ?? [];
  }

  /** Neither cancelled nor lost. The others are kept only so that no node brings them back. */
  get standing(): Booking[] {
    return this.bookings.filter(({ fate }) => fate === "booked");
  }

  get hasOwnTime(): boolean {
    const earliest = Math.max(
      PLAUSIBLE_S,
      ...this.standing.map(({ made_s }) => made_s - TOLERANCE_S),
    );
    return this.#context.system.unixMs() / 1000 >= earliest;
  }

  /** Undefined while it is not known. */
  get nowS(): number | undefined {
    if (this.hasOwnTime) return this.#context.system.unixMs() / 1000;
    return this.#borrowedMs === undefined
      ? undefined
      : (this.#borrowedMs + this.#context.nowMs()) / 1000;
  }

  get digest(): number {
    return hashText(this.bookings.map(({ id, fate }) => id + fate).join());
  }

  /** Without the time, all that may hold. */
  get inForce(): Bookings {
    const [nowS, own] = [this.nowS, this.#context.addresses()];
    const holding = this.standing.filter(
      ({ from_s, until_s }) => nowS === undefined || (from_s <= nowS && nowS < until_s),
    );
    return {
      channels: holding.flatMap(({ channels, group }) =>
        channels.map((channel) => ({ channel, group })),
      ),
      radios: holding.flatMap(({ nodes, interfaces, group }) => [
        ...nodes.flatMap((node) => (own.includes(node) ? { name: undefined, group } : [])),
        ...interfaces.flatMap(([node, name]) => (own.includes(node) ? { name, group } : [])),
      ]),
      isCertain: nowS !== undefined,
    };
  }

  borrowTime(nowS: number): void {
    this.#borrowedMs = 1000 * nowS - this.#context.nowMs();
  }

  /** Also forgets those that are over. With `mustLast`, it throws and changes nothing if the file cannot be written. */
  merge(theirs: readonly Booking[], mustLast = false): void {
    const { log } = this.#context;
    // Borrowed time may be wrong, and what is forgotten does not come back.
    const nowS = (this.hasOwnTime && this.nowS) || 0;
    const known = new Set(this.bookings.map(({ id }) => id));
    let [entries, things] = [known.size, sum(this.standing, sizeOf)];
    const admitted = theirs.filter((booking) => {
      if (known.has(booking.id)) return true;
      const size = booking.fate === "booked" ? sizeOf(booking) : 0;
      if (isFull(log, "bookings", entries, MAX_ENTRIES)) return false;
      if (size > 0 && isFull(log, "booked things", things + size - 1, MAX_BOOKED)) return false;
      [entries, things] = [entries + 1, things + size];
      return true;
    });
    if (mustLast && admitted.length < theirs.length)
      throw new Error(
        entries < MAX_ENTRIES
          ? `at most ${MAX_BOOKED} things can be booked; cancel some`
          : `${MAX_ENTRIES} bookings are on file, where cancelled ones stay until their slots end`,
      );
    const all = (admitted.length > 0 ? merged(this.bookings, admitted) : this.bookings).filter(
      ({ until_s }) => until_s > nowS,
    );
    if (JSON.stringify(all) === JSON.stringify(this.bookings) && this.problem === undefined) return;
    const problem = this.#file.write({ version: 1, bookings: all })
      ? undefined
      : `cannot write ${this.#file.path}: ${this.#file.writeFailure}`;
    if (mustLast && problem !== undefined) throw new Error(problem);
    this.problem = problem;
    for (const { id, group, fate } of all)
      if (fate === "lost" && !this.bookings.some((each) => each.id === id && each.fate === fate))
        log.warn(
          { booking: id, group, cause: "an earlier one was made in another part of the mesh" },
          "a booking is lost",
        );
    this.bookings = all;
  }
}
