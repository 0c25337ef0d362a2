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
import { attachClassifier, attachedProgram, Tca } from "./hooks.ts";
import { attribute, Flag, nested, u32 } from "./netlink/codec.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import {
  classOptions,
  countersOf,
  createHtb,
  FRAME_BYTES,
  listQdiscs,
  putClass,
  putQdisc,
  type Qdisc,
  ROOT,
  removeRoot,
  UNLIMITED,
} from "./qdiscs.ts";

const HANDLE = 0x0698_0000;
const RATE_CLASS = HANDLE + 1;

/** native/bpf/packet-path.c picks among these. */
const FIRST_QUEUE = HANDLE + 0x10;
const FIRST_LEAF_HANDLE = 0x6980_0000;

const TCA_FQ_CODEL_LIMIT = 2;

/** Shared out by weight, and served before all borrowing: so a sparse class never waits its turn. */
const GUARANTEED_BYTES_PER_S = 32_000;

export interface Classifier {
  descriptor: number;
  id: number;
}

function queueState(qdisc: Qdisc): QueueState | undefined {
  const name = TRAFFIC_CLASSES[qdisc.parent - FIRST_QUEUE];
  return name && { class: name, kind: qdisc.kind, ...countersOf(qdisc) };
}

export class LinuxShaper implements Shaper {
  readonly #netlink: NetlinkClient;
  readonly #classifier: () => Classifier;
  /** The settings that each interface was last given. */
  readonly #configured = new Map<number, QueueSettings>();
  #hasFqCodel = true;

  constructor(netlink: NetlinkClient, classifier: () => Classifier) {
    this.#netlink = netlink;
    this.#classifier = classifier;
  }

  async install(index: number, settings: QueueSettings): Promise<boolean> {
    const qdiscs = (await listQdiscs(this.#netlink)).filter((qdisc) => qdisc.index === index);
    // The kernel's default has no handle.
    const handle = qdiscs.find(({ parent }) => parent === ROOT)?.handle ?? 0;
    if (handle !== 0 && handle !== HANDLE) return false;
    const classifier = this.#classifier();
    const leaves = qdiscs.filter((qdisc) => qdisc.handle !== 0 && queueState(qdisc) !== undefined);
    const isWhole =
      leaves.length === TRAFFIC_CLASSES.length &&
      (await attachedProgram(this.#netlink, index, HANDLE)) === classifier.id;
    if (isWhole && this.#configured.get(index) === settings) return true;

    if (handle === 0) await createHtb(this.#netlink, index, HANDLE);
    // A class that is there keeps its rate, which an earlier run may have found.
    await ignoring(
      ["EEXIST"],
      putClass(
        this.#netlink,
        index,
        RATE_CLASS,
        HANDLE,
        classOptions(UNLIMITED, UNLIMITED, FRAME_BYTES),
        Flag.exclusive,
      ),
    );
    await this.#createQueues(index, settings);
    await attachClassifier(this.#netlink, index, HANDLE, classifier.descriptor);
    this.#configured.set(index, settings);
    return true;
  }

  async removeOthers(keep: readonly number[]): Promise<void> {
    for (const index of this.#configured.keys())
      if (!keep.includes(index)) this.#configured.delete(index);
    for (const { index, handle, parent } of await listQdiscs(this.#netlink)) {
      if (handle !== HANDLE || parent !== ROOT || keep.includes(index)) continue;
      await removeRoot(this.#netlink, index, HANDLE);
    }
  }

  /** Where the queues have just been removed, the reconciler will bring them back. */
  setRate(index: number, rate: ShapedRate): Promise<void> {
    return ignoring(
      ["ENOENT", "ENODEV"],
      putClass(this.#netlink, index, RATE_CLASS, HANDLE, classOptions(rate, rate, FRAME_BYTES)),
    );
  }

  async read(): Promise<Map<number, QueueState[]>> {
    const states = new Map<number, QueueState[]>();
    for (const qdisc of await listQdiscs(this.#netlink)) {
      const state = queueState(qdisc);
      if (state !== undefined) states.set(qdisc.index, [...(states.get(qdisc.index) ?? []), state]);
    }
    return states;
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
      await putClass(
        this.#netlink,
        index,
        FIRST_QUEUE + place,
        RATE_CLASS,
        classOptions(guaranteed, UNLIMITED, quantum),
      );
      const leaf = (kind: string, options: Buffer): Promise<void> =>
        putQdisc(
          this.#netlink,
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
}
