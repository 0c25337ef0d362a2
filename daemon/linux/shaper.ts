/**
 * An HTB qdisc on each radio: one class with the radio's rate, and under it one for each kind of
 * traffic. These borrow in turn, a quantum at a time, so changing the rate touches one class only.
 */
import {
  type QueueSettings,
  type QueueState,
  type ShapedRate,
  type Shaper,
  TRAFFIC_CLASSES,
} from "../host/shaper.ts";
import { codeOf, ignoring } from "./errors.ts";
import { attachClassifier, attachedProgram, Tca, tcHeader } from "./hooks.ts";
import {
  attribute,
  Flag,
  nested,
  readAttributes,
  readText,
  text,
  u16,
  u32,
} from "./netlink/codec.ts";
import { Rtm } from "./netlink/rtnetlink.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

const HEADER_BYTES = 20;
const ROOT = 0xffffffff;
const HANDLE = 0x0698_0000;
const RATE_CLASS = HANDLE + 1;

/** native/bpf/packet-path.c picks among these. */
const FIRST_QUEUE = HANDLE + 0x10;
const FIRST_LEAF_HANDLE = 0x6980_0000;
const TcaHtb = { parameters: 1, init: 2, directLength: 5 };
const TCA_FQ_CODEL_LIMIT = 2;
const Stats = { basic: 1, queue: 3 };
const HTB_VERSION = 3;
const LINK_LAYER_ETHERNET = 1;
const TICKS_PER_S = 1e9 / 64;
const FASTEST_BYTES_PER_S = 4e9;
const FRAME_BYTES = 1600;
const UNSHAPED_QUEUE = 1000;

/** Enough to make up for a late timer, and too little to fill the radio. */
const BURST_S = 0.001;

/** Shared out by weight, and served before all borrowing: so a sparse class never waits its turn. */
const GUARANTEED_BYTES_PER_S = 32_000;

interface Qdisc {
  index: number;
  handle: number;
  parent: number;
  kind: string;
  stats: Buffer | undefined;
}

export interface Classifier {
  descriptor: number;
  id: number;
}

function readQdisc(payload: Buffer): Qdisc | undefined {
  if (payload.length < HEADER_BYTES) return undefined;
  const attributes = readAttributes(payload, HEADER_BYTES);
  const [index, handle, parent] = [
    payload.readUInt32LE(4),
    payload.readUInt32LE(8),
    payload.readUInt32LE(12),
  ];
  return {
    index,
    handle,
    parent,
    kind: readText(attributes.get(Tca.kind)) ?? "",
    stats: attributes.get(Tca.stats),
  };
}

function queueState({ parent, kind, stats }: Qdisc): QueueState | undefined {
  const name = TRAFFIC_CLASSES[parent - FIRST_QUEUE];
  if (name === undefined) return undefined;
  const parts = readAttributes(stats);
  const [basic, queue] = [Stats.basic, Stats.queue].map((type) =>
    Buffer.concat([parts.get(type) ?? Buffer.of()], 12),
  );
  return {
    class: name,
    kind,
    sentBytes: Number(basic?.readBigUInt64LE(0)),
    sentPackets: basic?.readUInt32LE(8) ?? 0,
    backlogPackets: queue?.readUInt32LE(0) ?? 0,
    backlogBytes: queue?.readUInt32LE(4) ?? 0,
    drops: queue?.readUInt32LE(8) ?? 0,
  };
}

function classOptions(rate: ShapedRate, ceiling: ShapedRate, quantum: number): Buffer {
  const speed = ({ bytesPerS }: ShapedRate): number =>
    Math.round(Math.min(bytesPerS, FASTEST_BYTES_PER_S));
  const spec = (each: ShapedRate): Buffer[] => [
    Buffer.of(0, LINK_LAYER_ETHERNET),
    u16(Math.min(each.overheadBytes, 0xffff)),
    u32(0),
    u32(speed(each)),
  ];
  const burst = (each: ShapedRate): Buffer =>
    u32(Math.max(BURST_S, FRAME_BYTES / speed(each)) * TICKS_PER_S);
  const parameters = [
    ...spec(rate),
    ...spec(ceiling),
    burst(rate),
    burst(ceiling),
    u32(quantum),
    u32(0),
    u32(0),
  ];
  return nested(Tca.options, attribute(TcaHtb.parameters, ...parameters));
}

const UNLIMITED: ShapedRate = { bytesPerS: Number.POSITIVE_INFINITY, overheadBytes: 0 };

export class LinuxShaper implements Shaper {
  readonly #netlink: NetlinkClient;
  readonly #classifier: () => Classifier;
  /** Those that have this run's settings. */
  readonly #configured = new Set<number>();
  #hasFqCodel = true;

  constructor(netlink: NetlinkClient, classifier: () => Classifier) {
    this.#netlink = netlink;
    this.#classifier = classifier;
  }

  async install(index: number, settings: QueueSettings): Promise<boolean> {
    const qdiscs = (await this.#list()).filter((qdisc) => qdisc.index === index);
    // The kernel's default has no handle.
    const handle = qdiscs.find(({ parent }) => parent === ROOT)?.handle ?? 0;
    if (handle !== 0 && handle !== HANDLE) return false;
    const classifier = this.#classifier();
    const leaves = qdiscs.filter((qdisc) => qdisc.handle !== 0 && queueState(qdisc) !== undefined);
    const isWhole =
      leaves.length === TRAFFIC_CLASSES.length &&
      (await attachedProgram(this.#netlink, index, HANDLE)) === classifier.id;
    if (isWhole && this.#configured.has(index)) return true;

    if (handle === 0) await this.#createRoot(index);
    // A class that is there keeps its rate, which an earlier run may have found.
    await ignoring(
      ["EEXIST"],
      this.#putClass(
        index,
        RATE_CLASS,
        HANDLE,
        classOptions(UNLIMITED, UNLIMITED, FRAME_BYTES),
        Flag.exclusive,
      ),
    );
    await this.#createQueues(index, settings);
    await attachClassifier(this.#netlink, index, HANDLE, classifier.descriptor);
    this.#configured.add(index);
    return true;
  }

  async removeOthers(keep: readonly number[]): Promise<void> {
    for (const { index, handle, parent } of await this.#list()) {
      if (handle !== HANDLE || parent !== ROOT || keep.includes(index)) continue;
      await ignoring(
        ["ENOENT", "ENODEV"],
        this.#netlink.request(Rtm.deleteQdisc, 0, tcHeader(index, HANDLE, ROOT)),
      );
    }
  }

  /** Where the queues have just been removed, the reconciler will bring them back. */
  setRate(index: number, rate: ShapedRate): Promise<void> {
    return ignoring(
      ["ENOENT", "ENODEV"],
      this.#putClass(index, RATE_CLASS, HANDLE, classOptions(rate, rate, FRAME_BYTES)),
    );
  }

  async read(): Promise<Map<number, QueueState[]>> {
    const states = new Map<number, QueueState[]>();
    for (const qdisc of await this.#list()) {
      const state = queueState(qdisc);
      if (state !== undefined) states.set(qdisc.index, [...(states.get(qdisc.index) ?? []), state]);
    }
    return states;
  }

  #list(): Promise<Qdisc[]> {
    return this.#netlink.dump(Rtm.getQdisc, tcHeader(0, 0, 0), readQdisc);
  }

  async #createRoot(index: number): Promise<void> {
    const global = attribute(TcaHtb.init, u32(HTB_VERSION), u32(10), u32(0), u32(0), u32(0));
    const options = nested(
      Tca.options,
      global,
      attribute(TcaHtb.directLength, u32(UNSHAPED_QUEUE)),
    );
    try {
      await this.#putQdisc(index, HANDLE, ROOT, "htb", options);
    } catch (error) {
      throw codeOf(error) === "ENOENT"
        ? new Error("the kernel lacks HTB (kmod-sched-core on OpenWrt)")
        : error;
    }
  }

  async #createQueues(index: number, { weights, lengths }: QueueSettings): Promise<void> {
    const all = Object.values(weights);
    const total = all.reduce((sum, weight) => sum + weight, 0);
    for (const [place, name] of TRAFFIC_CLASSES.entries()) {
      const guaranteed = {
        bytesPerS: (GUARANTEED_BYTES_PER_S * weights[name]) / total,
        overheadBytes: 0,
      };
      const quantum = Math.round((FRAME_BYTES * weights[name]) / Math.min(...all));
      await this.#putClass(
        index,
        FIRST_QUEUE + place,
        RATE_CLASS,
        classOptions(guaranteed, UNLIMITED, quantum),
      );
      const leaf = (kind: string, options: Buffer): Promise<void> =>
        this.#putQdisc(
          index,
          FIRST_LEAF_HANDLE + (place << 16),
          FIRST_QUEUE + place,
          kind,
          options,
        );
      try {
        if (this.#hasFqCodel)
          await leaf(
            "fq_codel",
            nested(Tca.options, attribute(TCA_FQ_CODEL_LIMIT, u32(lengths[name]))),
          );
      } catch (error) {
        // EINVAL: an earlier run made a pfifo here.
        if (codeOf(error) !== "ENOENT" && codeOf(error) !== "EINVAL") throw error;
        this.#hasFqCodel = false;
      }
      if (!this.#hasFqCodel) await leaf("pfifo", attribute(Tca.options, u32(lengths[name])));
    }
  }

  #putQdisc(
    index: number,
    handle: number,
    parent: number,
    kind: string,
    options: Buffer,
  ): Promise<void> {
    const parts = [tcHeader(index, handle, parent), attribute(Tca.kind, text(kind)), options];
    return this.#netlink.request(Rtm.newQdisc, Flag.create | Flag.replace, ...parts);
  }

  #putClass(
    index: number,
    handle: number,
    parent: number,
    options: Buffer,
    flags = 0,
  ): Promise<void> {
    const parts = [tcHeader(index, handle, parent), attribute(Tca.kind, text("htb")), options];
    return this.#netlink.request(Rtm.newClass, Flag.create | flags, ...parts);
  }
}
