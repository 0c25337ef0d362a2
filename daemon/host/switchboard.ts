/** The kernel's part of a fixed and a switchable radio. native/bpf/switchboard.c is its other side. */
import type { Mac } from "./packet-path.ts";

export interface RadioPair {
  fixed: { index: number; mac: Mac };
  switchable: { index: number; mac: Mac };
  /** There is a queue for each, behind a gate. */
  channels: readonly number[];
}

export interface Peer {
  fixedMac: Mac;
  switchableMac: Mac;
  channel: number;
}

export interface Switchboard {
  /** Creates the hooks and queues, with all gates shut. `waiting` is called when a packet meets a shut gate. */
  open(pair: RadioPair, waiting: () => void): Promise<void>;
  /** False once someone has removed a hook or a queue. */
  isIntact(): Promise<boolean>;
  /** Removes them, whoever made them. */
  close(): Promise<void>;
  /** Frames to these go out on their channels, and broadcasts on all. The fixed radio sends the rest. */
  setPeers(peers: readonly Peer[], fixedChannel: number): void;
  /** Lets data out at this rate, and control frames at once. */
  openGate(channel: number, bytesPerS: number): Promise<void>;
  shutGate(channel: number): Promise<void>;
  /** The channels for which packets wait. */
  backlogged(): Promise<Set<number>>;
}
