/** Keeps the latest listing of nftables, and lists anew only after a change that can matter. */
import { causeOf } from "../host/log.ts";
import { DEVICE_NAME } from "../host/packet-path.ts";
import { listNftables, type NftablesListing, NO_TABLES } from "./firewall-listing.ts";
import {
  askGeneration,
  listChainsNaming,
  NETLINK_NETFILTER,
  NFNLGRP_NFTABLES,
  type NftablesEvent,
  readNftablesEvent,
} from "./firewall-netlink.ts";
import { RELIST_AFTER_MS } from "./firewall-programs.ts";
import { NetlinkClient, subscribe } from "./netlink/socket.ts";

/** A script that adds rules one by one is reported soon after its first, and then once a second. */
const REPORT_DELAY_MS = 50;
const REPORT_GAP_MS = 1000;
const ATTEMPTS = 3;

interface Failure {
  cause: string;
  atMs: number;
  /** Even then an upgrade must not lock out an operator whose rules are for braid0. */
  deviceChains: string[];
}

export class Nftables {
  readonly #netlink = new NetlinkClient(NETLINK_NETFILTER);
  readonly #signal: AbortSignal;
  #listing = NO_TABLES;
  /** The generation for which the listing, or the failure, holds. */
  #generation: number | undefined;
  #failure: Failure | undefined;
  #changed: (() => void) | undefined;
  #subscription: { close(): void } | undefined;
  /** Whether the change that is being announced can matter. */
  #matters = false;
  #isListing = false;
  #report: NodeJS.Timeout | undefined;
  #reportedAtMs = Number.NEGATIVE_INFINITY;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  /** After a failure, the listing is the last that succeeded. */
  async read(): Promise<NftablesListing & { failure: Failure | undefined }> {
    this.#subscribe();
    for (let attempt = 0; attempt < ATTEMPTS && !this.#signal.aborted; attempt++) {
      await this.#refresh();
      // A listing can fail because the rules change under it.
      if (this.#failure === undefined) break;
    }
    return { ...this.#listing, failure: this.#failure };
  }

  watch(changed: () => void): void {
    this.#changed = changed;
    this.#subscribe();
  }

  close(): void {
    this.#changed = undefined;
    clearTimeout(this.#report);
    this.#subscription?.close();
    this.#subscription = undefined;
    this.#netlink.close();
  }

  async #refresh(): Promise<void> {
    let generation: number | undefined;
    try {
      generation = await askGeneration(this.#netlink);
      const isDue = this.#failure && performance.now() - this.#failure.atMs > RELIST_AFTER_MS;
      if (generation === this.#generation && !isDue) return;
      this.#isListing = true;
      this.#listing =
        generation === undefined ? NO_TABLES : await listNftables(this.#netlink, this.#signal);
      this.#failure = undefined;
    } catch (error) {
      const isBlind = this.#listing === NO_TABLES && !this.#signal.aborted;
      const deviceChains = isBlind
        ? await listChainsNaming(this.#netlink, DEVICE_NAME).catch(() => [])
        : [];
      this.#failure = { cause: causeOf(error), atMs: performance.now(), deviceChains };
    }
    this.#isListing = false;
    this.#generation = generation;
  }

  #subscribe(): void {
    if (this.#changed === undefined) return;
    try {
      this.#subscription ??= subscribe(
        NETLINK_NETFILTER,
        [NFNLGRP_NFTABLES],
        (message) => this.#receive(readNftablesEvent(message)),
        () => this.#reportSoon(),
      );
    } catch {
      // The kernel has no netfilter, or not yet. The next reading tries again.
    }
  }

  #receive(event: NftablesEvent): void {
    if (event.kind === "rules") this.#matters = true;
    if (event.kind === "elements") this.#matters ||= this.#listing.sets.has(event.set);
    if (event.kind !== "generation") return;
    const isNext = this.#generation === event.generation - 1 && !this.#isListing;
    if (!this.#matters && isNext) this.#generation = event.generation;
    else if (this.#generation !== event.generation) this.#reportSoon();
    this.#matters = false;
  }

  #reportSoon(): void {
    const waitMs = Math.max(
      REPORT_DELAY_MS,
      this.#reportedAtMs + REPORT_GAP_MS - performance.now(),
    );
    this.#report ??= setTimeout(() => {
      this.#report = undefined;
      this.#reportedAtMs = performance.now();
      this.#changed?.();
    }, waitMs);
  }
}
