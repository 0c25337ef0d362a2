/** The packet path on Linux: braid0, the hooks, and the maps that steer them. */
import type {
  KernelBundle,
  KernelLink,
  KernelTable,
  LinkTraffic,
  Mac,
  PacketPath,
  PacketPathSettings,
} from "../host/kernel.ts";
import type { Address } from "../net/address.ts";
import * as layout from "./bpf-maps.ts";
import { type BpfMap, BpfProgram } from "./bpf-program.ts";
import { ensurePair, findPair, removePair } from "./device.ts";
import { attachedProgram, attachProgram, detachProgram } from "./hooks.ts";
import { type LinuxLink, listLinks } from "./interfaces.ts";
import { readMac, u32 } from "./netlink/codec.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { listNextHops, putNextHop, removeNextHop } from "./next-hops.ts";

export class LinuxPacketPath implements PacketPath {
  /** braid0's index, or 0 while the path is not open. */
  device = 0;
  readonly #netlink: NetlinkClient;
  #program: BpfProgram | undefined;
  /** Undefined until every interface has been searched for an earlier run's hooks. */
  #hooked: Set<number> | undefined;

  constructor(netlink: NetlinkClient) {
    this.#netlink = netlink;
  }

  readonly bundles: KernelTable<KernelBundle> = {
    list: async () => {
      if (this.device === 0) return [];
      const map = this.#map("bundles");
      const nextHops = await listNextHops(this.#netlink, this.device);
      const gateways = new Set([...nextHops.keys(), ...map.keys().map(layout.readBundleKey)]);
      return [...gateways].map((gateway) => {
        const key = layout.bundleKey(gateway);
        const value = nextHops.get(gateway)?.equals(key) ? map.get(key) : undefined;
        return { gateway, members: value === undefined ? [] : layout.readBundleValue(value) };
      });
    },
    put: async ({ gateway, members }) => {
      const key = layout.bundleKey(gateway);
      this.#map("bundles").set(key, layout.bundleValue(members));
      await putNextHop(this.#netlink, this.device, gateway, key);
    },
    remove: async ({ gateway }) => {
      await removeNextHop(this.#netlink, this.device, gateway);
      this.#map("bundles").delete(layout.bundleKey(gateway));
    },
  };

  readonly links: KernelTable<KernelLink> = {
    list: async () => (this.device === 0 ? [] : this.#map("links").keys().map(layout.readLinkKey)),
    put: async (link) =>
      this.#map("links").set(layout.linkKey(link), Buffer.alloc(layout.TRAFFIC_BYTES)),
    remove: async (link) => this.#map("links").delete(layout.linkKey(link)),
  };

  async open({ mtu, thinAcks }: PacketPathSettings): Promise<number> {
    const links = await listLinks(this.#netlink);
    this.#program ??= new BpfProgram(await this.#earlierPrograms(links));
    const { device, peer } = await ensurePair(this.#netlink, links, mtu);
    this.#map("settings").set(u32(0), Buffer.concat([u32(peer.index), u32(Number(thinAcks))]));
    await this.#hook(peer.index, "from_stack");
    this.device = device.index;
    return device.index;
  }

  async attach(interfaceIndex: number): Promise<void> {
    await this.#hook(interfaceIndex, "from_radio");
    this.#hooked?.add(interfaceIndex);
  }

  async detachOthers(keep: readonly number[]): Promise<void> {
    let candidates = this.#hooked;
    if (candidates === undefined) {
      const links = await listLinks(this.#netlink);
      const peer = findPair(links)?.peer;
      candidates = new Set(links.filter((link) => link !== peer).map(({ index }) => index));
    }
    for (const index of candidates)
      if (!keep.includes(index)) await detachProgram(this.#netlink, index);
    this.#hooked = new Set(keep);
  }

  async close(): Promise<void> {
    this.device = 0;
    await this.detachOthers([]);
    await removePair(this.#netlink, await listLinks(this.#netlink));
  }

  macOf(interfaceIndex: number, address: Address): Mac | undefined {
    const mac = this.#program?.map("speakers").get(layout.speakerKey(interfaceIndex, address));
    return mac && readMac(mac);
  }

  traffic(link: KernelLink): LinkTraffic | undefined {
    const values = this.#program?.map("links").get(layout.linkKey(link));
    return values && layout.readTraffic(values);
  }

  get #loaded(): BpfProgram {
    if (this.#program === undefined) throw new Error("the packet path is not loaded");
    return this.#program;
  }

  #map(name: string): BpfMap {
    return this.#loaded.map(name);
  }

  async #earlierPrograms(links: readonly LinuxLink[]): Promise<number[]> {
    const ids = new Set<number>();
    for (const { index } of links) {
      const id = await attachedProgram(this.#netlink, index);
      if (id !== undefined) ids.add(id);
    }
    return [...ids];
  }

  async #hook(index: number, name: string): Promise<void> {
    if ((await attachedProgram(this.#netlink, index)) === this.#loaded.id(name)) return;
    await attachProgram(this.#netlink, index, this.#loaded.descriptor(name));
  }
}
