/** A packet path in memory. Like the real one, it answers probes with no daemon on it. */
import {
  bundleName,
  LABEL_KIND,
  LINK_KIND,
  NEXT_HOP_KIND,
  PREFIX_KIND,
} from "../../daemon/forwarding/kinds.ts";
import type * as port from "../../daemon/host/packet-path.ts";
import { LOG_PROBE_BYTES, linkName, SMALLEST_PROBE_BYTES } from "../../daemon/host/packet-path.ts";
import { at } from "../../daemon/model/lists.ts";
import type { Address } from "../../daemon/net/address.ts";
import { MemoryTable } from "./table.ts";

export const DEVICE_INDEX = 1000;

export interface Crossing {
  far: SimulatedPacketPath;
  /** The same link, from its other end. */
  back: port.LinkEnds;
  /** When the frame had arrived, on the far end's clock. */
  arrivedAtMs: number;
}

/** The air, as one machine's packet path meets it. */
export interface Frames {
  macOf(interfaceIndex: number, address: Address): port.Mac | undefined;
  /** This machine's kernel clock. */
  nowMs(): number;
  after(delayMs: number, action: () => void): void;
  /** Back to back. `arrive` is called for those that do, in order. */
  send(
    link: port.LinkEnds,
    parts: readonly port.TrainPart[],
    arrive: (place: number, crossing: Crossing) => void,
  ): void;
}

const HELD_MS = 6000;
const ASK_EVERY_MS = 1000;

const SMALL = { bytes: SMALLEST_PROBE_BYTES, tagged: false };

export class SimulatedPacketPath implements port.PacketPath {
  readonly nextHops = new MemoryTable<port.KernelNextHop>(NEXT_HOP_KIND.name);
  readonly bundles = new MemoryTable<port.KernelBundle>(bundleName);
  readonly links = new MemoryTable<port.KernelLink>(LINK_KIND.name);
  readonly labels = new MemoryTable<port.KernelLabel>(LABEL_KIND.name);
  readonly prefixes = new MemoryTable<port.KernelPrefix>(PREFIX_KIND.name);
  /** Of probes and their answers, with Ethernet's header. */
  probeBytes = 0;
  readonly #frames: Frames;
  readonly #reports = new Map<string, port.LinkReport>();
  readonly #waiting = new Map<Address, ((bundle: Address) => void)[]>();
  readonly #flows = new Map<string, Omit<port.Flow, "idleMs"> & { lastAtMs: number }>();
  #held: (gateway: Address) => void = () => {};
  #isBusy = false;
  #wake: (() => void) | undefined;

  constructor(frames: Frames) {
    this.#frames = frames;
  }

  async open(): Promise<number> {
    return DEVICE_INDEX;
  }

  setMode(): void {}

  async attach(): Promise<void> {}

  async detachOthers(): Promise<void> {}

  async close(): Promise<void> {
    for (const table of [this.bundles, this.links, this.labels, this.prefixes]) table.items.clear();
    this.#reports.clear();
  }

  steer(bundle: port.KernelBundle): void {
    if (this.bundles.items.has(bundleName(bundle)))
      this.bundles.items.set(bundleName(bundle), bundle);
  }

  canHold(): boolean {
    return true;
  }

  onHeld(handler: (gateway: Address) => void): void {
    this.#held = handler;
  }

  /** `send` is called if the daemon names a bundle in time. */
  hold(gateway: Address, send: (bundle: Address) => void): void {
    if (this.#waiting.get(gateway)?.push(send)) return;
    const queue = [send];
    const ask = (ageMs: number): void => {
      if (this.#waiting.get(gateway) !== queue) return;
      if (ageMs >= HELD_MS) return void this.#waiting.delete(gateway);
      this.#held(gateway);
      this.#frames.after(ASK_EVERY_MS, () => ask(ageMs + ASK_EVERY_MS));
    };
    this.#waiting.set(gateway, queue);
    this.#frames.after(0, () => ask(0));
  }

  async release(gateway: Address, bundle: Address): Promise<void> {
    const queue = this.#waiting.get(gateway) ?? [];
    this.#waiting.delete(gateway);
    for (const send of queue) send(bundle);
  }

  countFlow(source: Address, destination: Address, bytes: number): void {
    const fields = {
      protocol: 17,
      sourcePort: 0,
      destinationPort: 0,
      class: "best_effort",
      gatewayLabel: 0,
    } as const;
    const { packets = 0, bytes: before = 0 } = this.#flows.get(`${source} ${destination}`) ?? {};
    const counters = {
      packets: packets + 1,
      bytes: before + bytes,
      lastAtMs: this.#frames.nowMs(),
    };
    this.#flows.set(`${source} ${destination}`, { source, destination, ...fields, ...counters });
  }

  macOf(interfaceIndex: number, address: Address): port.Mac | undefined {
    return this.#frames.macOf(interfaceIndex, address);
  }

  wasBusy(): boolean {
    const wasBusy = this.#isBusy;
    this.#isBusy = false;
    return wasBusy;
  }

  wakeOnData(wake: () => void): boolean {
    this.#wake = wake;
    return !this.#isBusy;
  }

  report(link: port.LinkEnds): port.LinkReport | undefined {
    const report = this.#entry(link);
    return report && { ...report };
  }

  /** Counts a packet of data on its way out, and on its way in. */
  count(link: port.LinkEnds, way: "sent" | "received", bytes: number): void {
    const report = this.#entry(link);
    if (report === undefined) return;
    this.#isBusy = true;
    this.#wake?.();
    this.#wake = undefined;
    report[`${way}Packets`]++;
    report[`${way}Bytes`] += bytes;
  }

  sendProbes(link: port.ProbedLink, count: number): void {
    const sentAtMs = this.#frames.nowMs();
    this.#send(
      link,
      Array<port.TrainPart>(count).fill(SMALL),
      (_, { far, back, arrivedAtMs }, there) => {
        const delivered = {
          deliveredPackets: there.receivedPackets,
          deliveredBytes: there.receivedBytes,
        };
        far.#send(back, [SMALL], (_, { arrivedAtMs: answeredAtMs }, here) => {
          here.answers++;
          here.answer = { sentAtMs, arrivedAtMs, answeredAtMs, ...delivered };
        });
      },
    );
  }

  sendTrain(link: port.ProbedLink, serial: number, parts: readonly port.TrainPart[]): void {
    const times = parts.map((): number | undefined => undefined);
    this.#send(link, parts, (place, { far, back, arrivedAtMs }) => {
      times[place] = arrivedAtMs;
      if (place < parts.length - 1) return;
      const arrivalsMs = times.map((time) => (time === undefined ? undefined : time - arrivedAtMs));
      far.#send(back, [SMALL], (_place, _crossing, here) => {
        here.train = { serial, arrivalsMs, batches: undefined };
      });
    });
  }

  /** Data takes no airtime here, so only the burst's own frames are logged. */
  sendBurst(link: port.ProbedLink, serial: number, { fillers, bytes }: port.Burst): void {
    const closer = { bytes: LOG_PROBE_BYTES, tagged: false };
    const load = Array<port.TrainPart>(fillers).fill({ bytes, tagged: false });
    const parts = fillers === 0 ? [closer] : [SMALL, ...load, closer];
    const log: { endedAtMs: number; bytes: number }[] = [];
    let openedAtMs: number | undefined;
    this.#send(link, parts, (place, { far, back, arrivedAtMs }) => {
      if (place === 0) openedAtMs = arrivedAtMs;
      if (log.at(-1)?.endedAtMs !== arrivedAtMs) log.push({ endedAtMs: arrivedAtMs, bytes: 0 });
      at(log, log.length - 1).bytes += 14 + at(parts, place).bytes;
      if (place < parts.length - 1) return;
      const batches = log.slice(1).map((batch, before) => ({
        intervalMs: batch.endedAtMs - at(log, before).endedAtMs,
        bytes: batch.bytes,
      }));
      const arrivalsMs = [openedAtMs === undefined ? undefined : openedAtMs - arrivedAtMs];
      far.#send(back, [closer], (_place, _crossing, here) => {
        here.train = { serial, arrivalsMs, batches };
      });
    });
  }

  labelPackets(): undefined {
    return undefined;
  }

  async flows(): Promise<port.Flow[]> {
    const nowMs = this.#frames.nowMs();
    return [...this.#flows.values()].map(({ lastAtMs, ...flow }) => ({
      ...flow,
      idleMs: nowMs - lastAtMs,
    }));
  }

  #send(
    link: port.LinkEnds,
    parts: readonly port.TrainPart[],
    heard: (place: number, crossing: Crossing, entry: port.LinkReport) => void,
  ): void {
    for (const { bytes } of parts) this.probeBytes += 14 + bytes;
    this.#frames.send(link, parts, (place, crossing) => {
      const entry = crossing.far.#entry(crossing.back);
      if (entry === undefined) return;
      entry.probesHeard++;
      heard(place, crossing, entry);
    });
  }

  #entry(link: port.LinkEnds): port.LinkReport | undefined {
    const name = linkName(link);
    if (!this.links.items.has(name)) return undefined;
    const counters = {
      sentPackets: 0,
      sentBytes: 0,
      receivedPackets: 0,
      receivedBytes: 0,
      probesHeard: 0,
      answers: 0,
      overtakenMs: 0,
    };
    const report = this.#reports.get(name) ?? { ...counters, answer: undefined, train: undefined };
    this.#reports.set(name, report);
    return report;
  }
}
