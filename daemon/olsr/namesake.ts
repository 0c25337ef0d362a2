/** Notices another node that has our main address. */
import type { Host } from "../host/host.ts";
import { WarnOnce } from "../host/log.ts";
import type { Address } from "../net/address.ts";

/** By then no message of our own earlier life is still being flooded. */
const EARLIER_LIFE_MS = 20_000;

/** Longer than a namesake stays silent between two refreshes. */
const HEARD_LASTS_MS = 300_000;
const OUTDONE = { times: 8, withinMs: 120_000 };

export class NamesakeWatch {
  readonly #host: Host;
  readonly #address: Address;
  readonly #warnings: WarnOnce;
  readonly #startedAtMs: number;
  #heardAtMs = Number.NEGATIVE_INFINITY;
  #outdoneAtMs: number[] = [];

  constructor(host: Host, address: Address) {
    this.#host = host;
    this.#address = address;
    this.#warnings = new WarnOnce(host);
    this.#startedAtMs = host.clock.nowMs();
  }

  get isFound(): boolean {
    const nowMs = this.#host.clock.nowMs();
    const recent = this.#outdoneAtMs.filter((atMs) => nowMs - atMs < OUTDONE.withinMs);
    return recent.length >= OUTDONE.times || nowMs - this.#heardAtMs < HEARD_LASTS_MS;
  }

  noteMessage(): void {
    if (this.#mayHearEarlierLife) return;
    this.#heardAtMs = this.#host.clock.nowMs();
    this.#warnIfFound();
  }

  /** We have outdone an edition in our name. After a restart that soon ends; a twin does it for ever. */
  noteEdition(): void {
    if (this.#mayHearEarlierLife) return;
    this.#outdoneAtMs = [...this.#outdoneAtMs, this.#host.clock.nowMs()].slice(-OUTDONE.times);
    this.#warnIfFound();
  }

  get #mayHearEarlierLife(): boolean {
    return this.#host.clock.nowMs() - this.#startedAtMs <= EARLIER_LIFE_MS;
  }

  #warnIfFound(): void {
    if (this.isFound)
      this.#warnings.warn("", { address: this.#address }, "another node has our address");
  }
}
