/**
 * A radio that comes back from a reset or a reboot may never have been missed by its neighbours'
 * drivers. They keep its old block acknowledgement window, and discard its data as stale, while its
 * broadcasts and their own probes pass (seen on Linux 6.12). Only the sender can tell, and only the
 * receiver can mend it, by forgetting the station. So the one asks the other, by broadcast.
 * Forgetting a station restarts the sequence numbers toward it, which can cause the same fault in
 * the other direction, on a link that has worked.
 */
import { causeOf } from "../host/log.ts";
import type { LinkMeter } from "../measure/meter.ts";
import { type Address, addressBytes } from "../net/address.ts";
import type { Link } from "../olsr/link.ts";
import type { Surroundings } from "./surroundings.ts";

/** The letter holds the addresses of the link's two ends, the unheard one first. */
export const UNHEARD_TOPIC = "*unheard";

const FIRST_PAUSE_MS = 3000;
const LONGEST_PAUSE_MS = 60_000;

export interface StaleStationParts {
  meterOf(link: Link): LinkMeter | undefined;
  complain(payload: Uint8Array): void;
  probe(radio: string): void;
}

/** Its HELLOs come, and our probes get no answer. */
function isUnheard({ isBroadcastOnly, silentSinceMs, target }: LinkMeter): boolean {
  const isLasting =
    silentSinceMs !== undefined && target.lastHelloMs > silentSinceMs + FIRST_PAUSE_MS;
  return isBroadcastOnly || isLasting;
}

export class StaleStations {
  readonly #around: Surroundings;
  readonly #parts: StaleStationParts;
  /** The fault may be another, so each complaint waits longer. */
  readonly #complaints = new WeakMap<Link, { atMs: number; pauseMs: number }>();
  readonly #resetAtMs = new WeakMap<Link, number>();

  constructor(around: Surroundings, parts: StaleStationParts) {
    this.#around = around;
    this.#parts = parts;
  }

  /** Each second. */
  tick(nowMs: number): void {
    for (const { link } of this.#around.contacts()) {
      const meter = this.#parts.meterOf(link);
      if (meter === undefined || !isUnheard(meter)) continue;
      const last = this.#complaints.get(link);
      if (last !== undefined && nowMs - last.atMs < FIRST_PAUSE_MS)
        this.#parts.probe(link.port.name);
      if (last !== undefined && nowMs - last.atMs < last.pauseMs) continue;
      const pauseMs = last ? Math.min(2 * last.pauseMs, LONGEST_PAUSE_MS) : FIRST_PAUSE_MS;
      this.#complaints.set(link, { atMs: nowMs, pauseMs });
      this.#parts.complain(Buffer.concat([link.port.address, link.remote].map(addressBytes)));
    }
  }

  receive(payload: Uint8Array, from: Address): void {
    const { host, keeper, radios, contacts } = this.#around;
    const nowMs = host.clock.nowMs();
    for (const { link } of contacts()) {
      const { port, remote, neighbour } = link;
      if (
        neighbour !== from ||
        !Buffer.concat([remote, port.address].map(addressBytes)).equals(payload)
      )
        continue;
      // With SAE, stations are wpa_supplicant's, and a new handshake resets them anyway.
      const fitting =
        radios.some(({ name, cell }) => name === port.name && cell.mode !== "sae") &&
        keeper.fitting(port.name);
      const mac = this.#parts.meterOf(link)?.target.remoteMac;
      const lastMs = this.#resetAtMs.get(link);
      if (
        !fitting ||
        mac === undefined ||
        (lastMs !== undefined && nowMs - lastMs < FIRST_PAUSE_MS)
      )
        continue;
      this.#resetAtMs.set(link, nowMs);
      const fields = { interface: port.name, neighbour };
      host.log[lastMs === undefined ? "info" : "debug"](
        fields,
        "a neighbour's frames do not reach us; resetting its station",
      );
      host.radios
        .resetStation(fitting, mac)
        .catch((error: unknown) =>
          host.log.debug({ ...fields, cause: causeOf(error) }, "cannot reset a station"),
        );
    }
  }
}
