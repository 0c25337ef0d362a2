/**
 * The switchboard on Linux: the programs of native/bpf/switchboard.c, and on the switchable radio an
 * HTB class for each queue, with a token bucket as its gate.
 */
import type { Peer, RadioPair, Switchboard } from "../host/switchboard.ts";
import { BpfProgram } from "./bpf-program.ts";
import {
  attachClassifier,
  attachedProgram,
  attachProgram,
  detachProgram,
  type Filter,
  Parent,
  Tca,
} from "./hooks.ts";
import { listLinks } from "./interfaces.ts";
import { attribute, macBytes, nested, u16, u32 } from "./netlink/codec.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import {
  classOptions,
  countersOf,
  createHtb,
  FRAME_BYTES,
  LINK_LAYER_ETHERNET,
  listQdiscs,
  putClass,
  putQdisc,
  ROOT,
  removeRoot,
  TICKS_PER_S,
  UNLIMITED,
} from "./qdiscs.ts";

/** Before the packet path's. */
const FILTER: Filter = { name: "braid-switchboard", priority: 697 };
const HANDLE = 0x0697_0000;
const FIRST_QUEUE = HANDLE + 0x10;
const FIRST_GATE_HANDLE = 0x6970_0000;
const TCA_TBF_PARAMETERS = 1;
const ONLY = u32(0);
const POLL_MS = 5;
const QUEUE_BYTES = { control: 64_000, data: 200_000 };
const BURST_BYTES = 5000;

/**
 * A shut gate charges each packet more than its bucket holds. At this rate the kernel looks again
 * every millisecond, and so soon notices that it has been opened.
 */
const SHUT = { bytesPerS: 64e6, leastCharge: 0xffff };

function gateOptions(limitBytes: number, { bytesPerS, leastCharge }: typeof SHUT): Buffer {
  const rate = [
    Buffer.of(0, LINK_LAYER_ETHERNET),
    u32(0),
    u16(leastCharge),
    u32(Math.round(bytesPerS)),
  ];
  const burstTicks = Math.round(
    Math.max(BURST_BYTES / bytesPerS, leastCharge ? 0 : 0.001) * TICKS_PER_S,
  );
  return nested(
    Tca.options,
    attribute(
      TCA_TBF_PARAMETERS,
      ...rate,
      Buffer.alloc(12),
      u32(limitBytes),
      u32(burstTicks),
      u32(0),
    ),
  );
}

export class LinuxSwitchboard implements Switchboard {
  readonly #netlink: NetlinkClient;
  #program: BpfProgram | undefined;
  #pair: RadioPair | undefined;
  #openPlace: number | undefined;
  #poll: NodeJS.Timeout | undefined;

  constructor(netlink: NetlinkClient) {
    this.#netlink = netlink;
  }

  async open(pair: RadioPair, waiting: () => void): Promise<void> {
    const { switchable, channels } = pair;
    await this.close();
    const program = this.#program ?? new BpfProgram([], "switchboard.o");
    [this.#program, this.#pair] = [program, pair];
    await createHtb(this.#netlink, switchable.index, HANDLE);
    for (let queue = 0; queue < 2 * channels.length; queue++)
      await putClass(
        this.#netlink,
        switchable.index,
        FIRST_QUEUE + queue,
        HANDLE,
        classOptions(UNLIMITED, UNLIMITED, FRAME_BYTES),
      );
    for (const channel of channels) await this.shutGate(channel);
    await attachClassifier(
      this.#netlink,
      switchable.index,
      HANDLE,
      program.descriptor("to_channel"),
      FILTER,
    );
    for (const [index, side, name] of this.#hooks(pair))
      await attachProgram(this.#netlink, index, program.descriptor(name), side, FILTER);

    let seen: Buffer = Buffer.alloc(0);
    const look = (): void => {
      const counts = program.map("arrivals").get(ONLY) ?? seen;
      const hasRisen = (_: number, place: number): boolean =>
        place !== this.#openPlace &&
        counts.readUInt32LE(4 * place) !== seen.readUInt32LE(4 * place);
      if (seen.length === 0 || channels.some(hasRisen)) waiting();
      seen = counts;
    };
    this.#poll = setInterval(look, POLL_MS).unref();
  }

  async isIntact(): Promise<boolean> {
    const pair = this.#pair;
    if (pair === undefined) return false;
    for (const [index, parent] of [...this.#hooks(pair), [pair.switchable.index, HANDLE] as const])
      if ((await attachedProgram(this.#netlink, index, parent, FILTER)) === undefined) return false;
    return true;
  }

  async close(): Promise<void> {
    clearInterval(this.#poll);
    this.#pair = undefined;
    for (const { index } of await listLinks(this.#netlink))
      for (const side of Object.values(Parent))
        await detachProgram(this.#netlink, index, side, FILTER);
    for (const { index, handle, parent } of await listQdiscs(this.#netlink))
      if (handle === HANDLE && parent === ROOT) await removeRoot(this.#netlink, index, HANDLE);
  }

  setPeers(peers: readonly Peer[], fixedChannel: number): void {
    const [program, pair] = [this.#program, this.#pair];
    if (program === undefined || pair === undefined) return;
    const { switchable, channels } = pair;
    const place = (channel: number): number => channels.indexOf(channel) & 0xff;
    const fill = (name: string, entries: [Uint8Array, Uint8Array][]): void => {
      const map = program.map(name);
      for (const key of map.keys())
        if (!entries.some(([wanted]) => key.equals(wanted))) map.delete(key);
      for (const entry of entries) map.set(...entry);
    };
    const reached = peers.filter(({ channel }) => channels.includes(channel));
    fill(
      "peer_channels",
      reached.map(({ fixedMac, channel }) => [macBytes(fixedMac), Buffer.of(place(channel))]),
    );
    fill(
      "peer_radios",
      peers.map(({ fixedMac, switchableMac }) => [macBytes(switchableMac), macBytes(fixedMac)]),
    );
    program
      .map("board")
      .set(
        ONLY,
        Buffer.concat([
          u32(switchable.index),
          macBytes(switchable.mac),
          Buffer.of(channels.length, place(fixedChannel)),
        ]),
      );
  }

  async openGate(channel: number, bytesPerS: number): Promise<void> {
    await this.#setGates(channel, { ...SHUT, leastCharge: 0 }, { bytesPerS, leastCharge: 0 });
    this.#openPlace = this.#pair?.channels.indexOf(channel);
  }

  shutGate(channel: number): Promise<void> {
    this.#openPlace = undefined;
    return this.#setGates(channel, SHUT, SHUT);
  }

  async backlogged(): Promise<Set<number>> {
    const channels = (await listQdiscs(this.#netlink)).flatMap((qdisc) => {
      const channel = this.#pair?.channels[Math.floor((qdisc.parent - FIRST_QUEUE) / 2)];
      return channel !== undefined && countersOf(qdisc).backlogPackets > 0 ? channel : [];
    });
    return new Set(channels);
  }

  #hooks({ fixed, switchable }: RadioPair): (readonly [number, number, string])[] {
    return [
      [switchable.index, Parent.ingress, "to_switchable"],
      [fixed.index, Parent.ingress, "to_fixed"],
      [fixed.index, Parent.egress, "from_fixed"],
    ];
  }

  async #setGates(channel: number, control: typeof SHUT, data: typeof SHUT): Promise<void> {
    const pair = this.#pair;
    if (pair === undefined) throw new Error("the switchboard is not open");
    for (const [offset, options] of [
      gateOptions(QUEUE_BYTES.control, control),
      gateOptions(QUEUE_BYTES.data, data),
    ].entries()) {
      const queue = 2 * pair.channels.indexOf(channel) + offset;
      await putQdisc(
        this.#netlink,
        pair.switchable.index,
        FIRST_GATE_HANDLE + (queue << 16),
        FIRST_QUEUE + queue,
        "tbf",
        options,
      );
    }
  }
}
