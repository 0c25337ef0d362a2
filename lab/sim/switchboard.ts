/** A switchboard in memory. Its switchable radio is on every channel at once, and so never hops. */
import type { Peer, RadioPair, Switchboard } from "../../daemon/host/switchboard.ts";

export class SimulatedSwitchboard implements Switchboard {
  #pair: RadioPair | undefined;
  #peers: readonly Peer[] = [];

  /** Whether a frame from the radio `from` goes out on that channel; without `to`, a broadcast. */
  sendsOn(channel: number, from: string, to: string | undefined): boolean {
    if (this.#pair?.fixed.mac !== from || !this.#pair.channels.includes(channel)) return false;
    return (
      to === undefined ||
      this.#peers.some((peer) => peer.fixedMac === to && peer.channel === channel)
    );
  }

  async open(pair: RadioPair): Promise<void> {
    this.#pair = pair;
  }

  async isIntact(): Promise<boolean> {
    return this.#pair !== undefined;
  }

  async close(): Promise<void> {
    this.#pair = undefined;
  }

  setPeers(peers: readonly Peer[]): void {
    this.#peers = peers;
  }

  async openGate(): Promise<void> {}

  async shutGate(): Promise<void> {}

  async backlogged(): Promise<Set<number>> {
    return new Set();
  }
}
