/** The packet path on Linux: braid0, the hooks, and the maps that steer them. */

import type {
  Burst,
  Flow,
  KernelBundle,
  LinkEnds,
  LinkReport,
  Mac,
  PacketPath,
  PacketPathMode,
  PacketPathSettings,
  ProbedLink,
  TrainPart,
} from "../host/packet-path.ts";
import type { KernelTable } from "../host/table.ts";
import type { Address } from "../net/address.ts";
import * as layout from "./bpf-maps.ts";
import { type BpfMap, BpfProgram } from "./bpf-program.ts";
import { ensurePair, findPair, holdsPackets, removePair } from "./device.ts";
import {
  attachedProgram,
  attachProgram,
  detachProgram,
  type Filter,
  Parent,
  WAY_OUT,
} from "./hooks.ts";
import { type LinuxLink, listLinks } from "./interfaces.ts";
import { type SocketsAddon, socketsAddon } from "./native.ts";
import { readMac, u32 } from "./netlink/codec.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { LinuxNextHops, releaseHeld } from "./next-hops.ts";
import { burstFrames, loneProbe, readReport, trainFrames } from "./probe-frames.ts";
import type { Classifier } from "./shaper.ts";
import { readInSlices } from "./slices.ts";
import { keepDescriptors, keptDescriptors } from "./systemd.ts";

export class LinuxPacketPath implements PacketPath {
  /** braid0's index, or 0 while the path is not open. */
  device = 0;
  readonly nextHops: LinuxNextHops;
  #canHold = false;
  #held: (gateway: Address) => void = () => {};
  #wake: () => void = () => {};
  /** Undefined until it is first needed. */
  #hasBell: boolean | undefined;
  readonly #netlink: NetlinkClient;
  #program: BpfProgram | undefined;
  #frames: { addon: SocketsAddon; descriptor: number } | undefined;
  /** Undefined until every interface has been searched for an earlier run's hooks. */
  #hooked: Set<number> | undefined;

  constructor(netlink: NetlinkClient) {
    this.#netlink = netlink;
    this.nextHops = new LinuxNextHops(netlink, () => this.device);
  }

  readonly bundles: KernelTable<KernelBundle> = {
    list: async () =>
      this.device === 0
        ? []
        : readInSlices(this.#map("bundles").entries(), (entry) => layout.readBundle(...entry)),
    put: async (bundle) => {
      const key = layout.bundleKey(bundle.gateway);
      this.#map("leads").set(key, Buffer.alloc(layout.LEADS_BYTES));
      this.#map("bundles").set(key, layout.bundleValue(bundle));
    },
    remove: async ({ gateway }) => {
      for (const name of ["bundles", "leads"]) this.#map(name).delete(layout.bundleKey(gateway));
    },
  };

  readonly links = this.#table("links", layout.linkKey, layout.linkValue, layout.readLink);
  readonly labels = this.#table(
    "labels",
    ({ label }) => u32(label),
    layout.labelValue,
    layout.readLabel,
  );
  readonly prefixes = this.#table(
    "prefixes",
    layout.prefixKey,
    layout.prefixValue,
    layout.readPrefix,
  );

  get classifier(): Classifier {
    return { descriptor: this.#loaded.descriptor("to_queue"), id: this.#loaded.id("to_queue") };
  }

  async open(settings: PacketPathSettings): Promise<number> {
    const links = await listLinks(this.#netlink);
    this.#program ??= await this.#load(links);
    const { device, peer } = await ensurePair(this.#netlink, links, settings.mtu);
    const before = this.#settings;
    const wanted = layout.settingsValue(device.index, peer.index, settings, before);
    if (!before?.equals(wanted)) this.#map("settings").set(layout.SETTINGS_KEY, wanted);
    this.#map("vlans").set(layout.SETTINGS_KEY, layout.vlansValue(settings.vlans));
    await this.#hook(peer.index, "from_device");
    this.device = device.index;
    this.#canHold = holdsPackets();
    return device.index;
  }

  setMode(mode: PacketPathMode): void {
    const before = this.#settings;
    const wanted = before && layout.withMode(before, mode);
    if (wanted && !before.equals(wanted)) this.#map("settings").set(layout.SETTINGS_KEY, wanted);
  }

  async attach(interfaceIndex: number): Promise<void> {
    this.#hooked?.add(interfaceIndex);
    await this.#hook(interfaceIndex, "from_radio");
    await this.#hook(interfaceIndex, "to_radio", Parent.egress, WAY_OUT);
  }

  async detachOthers(keep: readonly number[]): Promise<void> {
    let candidates = this.#hooked;
    if (candidates === undefined) {
      const links = await listLinks(this.#netlink);
      const peer = findPair(links)?.peer;
      candidates = new Set(links.filter((link) => link !== peer).map(({ index }) => index));
    }
    for (const index of candidates) {
      if (keep.includes(index)) continue;
      await detachProgram(this.#netlink, index, Parent.egress, WAY_OUT);
      await detachProgram(this.#netlink, index);
    }
    this.#hooked = new Set(keep);
  }

  async close(): Promise<void> {
    this.device = 0;
    await this.detachOthers([]);
    await removePair(this.#netlink, await listLinks(this.#netlink));
  }

  canHold(): boolean {
    return this.device !== 0 && this.#canHold;
  }

  onHeld(handler: (gateway: Address) => void): void {
    this.#held = handler;
  }

  async release(gateway: Address, bundle: Address): Promise<void> {
    if (!this.nextHops.isOurs(this.device, gateway))
      await releaseHeld(this.#netlink, this.device, gateway, layout.bundleKey(bundle));
  }

  /** The kernel has asked for this gateway's address. */
  noteHeld(gateway: Address): void {
    this.#held(gateway);
  }

  macOf(interfaceIndex: number, address: Address, fingerprint: number): Mac | undefined {
    const key = layout.senderKey(interfaceIndex, address, fingerprint);
    const mac = this.#program?.map("senders").get(key);
    return mac && readMac(mac);
  }

  steer(bundle: KernelBundle): void {
    const [map, key, value] = [
      this.#map("bundles"),
      layout.bundleKey(bundle.gateway),
      layout.bundleValue(bundle),
    ];
    if (map.get(key)?.equals(value) === false) map.set(key, value);
  }

  wasBusy(): boolean {
    return this.#changeActivity(layout.Activity.busy, layout.Activity.idle);
  }

  wakeOnData(wake: () => void): boolean {
    this.#wake = wake;
    this.#hasBell ??= this.#program?.listenTo("bell", () => this.#wake());
    if (!this.#hasBell) return false;
    // A packet that is under way just now may not ring, so only the next call can be sure.
    if (this.#changeActivity(layout.Activity.idle, layout.Activity.asleep)) return false;
    return this.#settings?.readUInt32LE(layout.ACTIVITY_OFFSET) === layout.Activity.asleep;
  }

  report(link: LinkEnds): LinkReport | undefined {
    const value = this.#program?.map("links").get(layout.linkKey(link));
    return value && readReport(value);
  }

  sendProbes(link: ProbedLink, count: number): void {
    this.#send(Array<Buffer>(count).fill(loneProbe(link)));
  }

  sendTrain(link: ProbedLink, serial: number, parts: readonly TrainPart[]): void {
    this.#send(trainFrames(link, serial, parts));
  }

  sendBurst(link: ProbedLink, serial: number, burst: Burst): void {
    const frames = burstFrames(link, serial, burst);
    // The opener gets a head start, so that an idle radio sends it alone.
    if (frames.length > 1) this.#send(frames.splice(0, 1));
    this.#send(frames);
  }

  labelPackets(label: number): number | undefined {
    const value = this.#program?.map("labels").get(u32(label));
    return value && layout.counter(value, layout.LABEL_PACKETS_OFFSET);
  }

  async flows(): Promise<Flow[]> {
    const nowNs = process.hrtime.bigint();
    // The kernel starts its list over where a flow makes way in mid-reading.
    const seen = new Set<string>();
    return readInSlices(this.#program?.map("flows").entries() ?? [], ([key, value]) =>
      seen.size < seen.add(key.toString("latin1")).size
        ? layout.readFlow(key, value, nowNs)
        : undefined,
    );
  }

  /** Through braid0, where the packet path stamps them. */
  #send(frames: Buffer[]): void {
    if (this.#frames === undefined) {
      const addon = socketsAddon();
      this.#frames = { addon, descriptor: addon.openFrames() };
    }
    this.#frames.addon.sendFrames(this.#frames.descriptor, this.device, frames);
  }

  #table<Item>(
    name: string,
    keyOf: (item: NoInfer<Item>) => Buffer,
    encode: (item: NoInfer<Item>, before: Buffer | undefined) => Buffer,
    read: (key: Buffer, value: Buffer) => Item,
  ): KernelTable<Item> {
    return {
      list: async () =>
        this.device === 0 ? [] : readInSlices(this.#map(name).entries(), (entry) => read(...entry)),
      put: async (item) =>
        this.#map(name).set(keyOf(item), encode(item, this.#map(name).get(keyOf(item)))),
      remove: async (item) => this.#map(name).delete(keyOf(item)),
    };
  }

  get #settings(): Buffer | undefined {
    return this.#program?.map("settings").get(layout.SETTINGS_KEY);
  }

  /** A packet between the reading and the writing goes unnoticed; the next one does not. */
  #changeActivity(from: number, to: number): boolean {
    const value = this.#settings;
    if (value?.readUInt32LE(layout.ACTIVITY_OFFSET) !== from) return false;
    value.writeUInt32LE(to, layout.ACTIVITY_OFFSET);
    this.#map("settings").set(layout.SETTINGS_KEY, value);
    return true;
  }

  get #loaded(): BpfProgram {
    if (this.#program === undefined) throw new Error("the packet path is not loaded");
    return this.#program;
  }

  #map(name: string): BpfMap {
    return this.#loaded.map(name);
  }

  async #load(links: readonly LinuxLink[]): Promise<BpfProgram> {
    const ids = new Set<number>();
    for (const { index } of links) {
      const id = await attachedProgram(this.#netlink, index);
      if (id !== undefined) ids.add(id);
    }
    const program = new BpfProgram(
      [...ids],
      "packet-path.o",
      ids.size > 0 ? keptDescriptors("maps") : [],
    );
    keepDescriptors("maps", program.mapDescriptors);
    return program;
  }

  async #hook(index: number, name: string, parent?: number, filter?: Filter): Promise<void> {
    const attached = await attachedProgram(this.#netlink, index, parent, filter);
    if (attached === this.#loaded.id(name)) return;
    await attachProgram(this.#netlink, index, this.#loaded.descriptor(name), parent, filter);
  }
}
