/**
 * Our own message numbers and TC versions. They go on rising across restarts, because olsrd
 * ignores a node for a while when its numbers fall. To spare flash, a block is reserved at a time.
 */
import * as z from "zod/mini";
import type { Host } from "../host/host.ts";
import { StoredJson } from "../host/stored-json.ts";
import type { Address } from "../net/address.ts";
import { SEQUENCE_SPACE, sequenceDistance } from "./sequence.ts";

/** olsrd follows a jump of up to 8,192 messages and 1,024 versions at once. */
const MESSAGE_BLOCK = 8000;
const VERSION_BLOCK = 256;
const UNDER_WAY = 4096;

const sixteenBits = z.int().check(z.gte(0), z.lt(SEQUENCE_SPACE));
const reservation = z.object({ version: z.literal(1), message: sixteenBits, tc: sixteenBits });
type Reservation = z.infer<typeof reservation>;

export class Numbering {
  readonly #file: StoredJson<Reservation>;
  #reserved: Reservation;
  #message: number;
  #tc: number;
  #beforeJump: number | undefined;

  constructor(host: Host, address: Address) {
    this.#file = new StoredJson(
      host,
      `${host.stateDirectory}/sequence-${address}.json`,
      reservation,
    );
    const draw = (): number => Math.floor(host.random() * SEQUENCE_SPACE);
    this.#reserved = this.#file.read() ?? { version: 1, message: draw(), tc: draw() };
    this.#message = this.#reserved.message;
    this.#tc = this.#reserved.tc;
  }

  nextMessage(): number {
    this.#message = (this.#message + 1) % SEQUENCE_SPACE;
    if (sequenceDistance(this.#message, this.#reserved.message) > 0) this.#reserve();
    return this.#message;
  }

  nextTcVersion(): number {
    this.#tc = (this.#tc + 1) % SEQUENCE_SPACE;
    if (sequenceDistance(this.#tc, this.#reserved.tc) > 0) this.#reserve();
    return this.#tc;
  }

  /** False for a number that none of our messages can bear that is still under way. */
  mayHaveIssued(sequence: number): boolean {
    return [this.#message, this.#beforeJump ?? this.#message].some((last) => {
      const distance = sequenceDistance(last, sequence);
      return distance >= 0 && distance < UNDER_WAY;
    });
  }

  /** Moves beyond a number from an earlier life. False if we are there already. */
  overtake(sequence: number): boolean {
    if (sequenceDistance(sequence, this.#message) <= 0) return false;
    [this.#beforeJump, this.#message] = [this.#message, sequence];
    this.#reserve();
    return true;
  }

  #reserve(): void {
    this.#reserved = {
      version: 1,
      message: (this.#message + MESSAGE_BLOCK) % SEQUENCE_SPACE,
      tc: (this.#tc + VERSION_BLOCK) % SEQUENCE_SPACE,
    };
    this.#file.write(this.#reserved);
  }
}
