/** A kernel in memory. It outlives the daemon on it, as a real one does. */

import { bundleName, NEXT_HOP_KIND, RULE_KIND } from "../../daemon/forwarding/kinds.ts";
import { TRANSIT_TABLE } from "../../daemon/forwarding/transit.ts";
import { NO_FIREWALL } from "../../daemon/host/firewall.ts";
import type {
  FoundRoute,
  Kernel,
  KernelChange,
  KernelRoute,
  KernelRule,
  NetworkInterface,
  Uplink,
} from "../../daemon/host/kernel.ts";
import { holdingMac, type LinkEnds, linkName, type Mac } from "../../daemon/host/packet-path.ts";
import type { Shaper } from "../../daemon/host/shaper.ts";
import type { Switchboard } from "../../daemon/host/switchboard.ts";
import { type Address, FAMILIES, familyOf } from "../../daemon/net/address.ts";
import { memoised } from "../../daemon/net/memo.ts";
import {
  type AddressWithLength,
  contains,
  hostPrefix,
  splitPrefix,
} from "../../daemon/net/prefix.ts";
import { UPLINK } from "../scenario/scenario.ts";
import { DEVICE_INDEX, type Frames, SimulatedPacketPath } from "./packet-path.ts";
import { MemoryTable } from "./table.ts";

const UPLINK_INDEX = 100;

/** One string for a route, in however many kernels. */
const routeKeys = memoised((table: number) =>
  memoised((metric: number) =>
    memoised((destination: string) => `${destination} ${table} ${metric}`),
  ),
);

function routeKey({ destination, table, metric }: KernelRoute): string {
  return routeKeys(table)(metric)(destination);
}

/** With no user traffic, no queue ever forms. */
const IDLE_SHAPER: Shaper = {
  install: async () => true,
  removeOthers: async () => {},
  setRate: async () => {},
  read: async () => new Map(),
};

export class SimulatedKernel implements Kernel {
  readonly routes = new MemoryTable<KernelRoute>(routeKey);
  readonly rules = new MemoryTable<KernelRule>(RULE_KIND.name);
  readonly packetPath: SimulatedPacketPath;
  /** A test replaces `rules`, and then calls `notify("firewall")`. */
  readonly firewall = { rules: NO_FIREWALL, read: async () => this.firewall.rules };
  readonly sysctls = new Map<string, string>();
  readonly shaper = IDLE_SHAPER;
  readonly switchboard: Switchboard;
  devices: NetworkInterface[];
  /** Whether the next hop on the uplink answers. */
  uplinkAnswers = true;
  notify: (change: KernelChange) => void = () => {};

  constructor(
    radios: NetworkInterface[],
    hasUplink: boolean,
    frames: Frames,
    switchboard: Switchboard,
  ) {
    this.switchboard = switchboard;
    this.devices = [
      {
        name: "lo",
        index: 1,
        isUp: true,
        running: true,
        mtu: 65_536,
        mac: undefined,
        addresses: [],
      },
      ...radios,
    ];
    if (hasUplink)
      this.devices.push({
        name: UPLINK.name,
        index: UPLINK_INDEX,
        isUp: true,
        running: true,
        mtu: 1500,
        mac: undefined,
        addresses: [],
      });
    this.packetPath = new SimulatedPacketPath(frames);
  }

  async interfaces(): Promise<NetworkInterface[]> {
    return structuredClone(this.devices);
  }

  async setUp(interfaceIndex: number): Promise<void> {
    Object.assign(this.#device(interfaceIndex), { isUp: true, running: true });
  }

  async addAddress(interfaceIndex: number, { address, length }: AddressWithLength): Promise<void> {
    this.#device(interfaceIndex).addresses.push({ address, length, stable: true });
  }

  async removeAddress(interfaceIndex: number, { address }: AddressWithLength): Promise<void> {
    const device = this.#device(interfaceIndex);
    device.addresses = device.addresses.filter((own) => own.address !== address);
  }

  readonly slices = { isOver: () => false, async next() {} };

  async uplinks(): Promise<Uplink[]> {
    if (!this.devices.some(({ index }) => index === UPLINK_INDEX)) return [];
    return FAMILIES.map((family) => ({
      family,
      interfaceIndex: UPLINK_INDEX,
      gateway: UPLINK.far[family],
    }));
  }

  async askNeighbour(): Promise<boolean> {
    return this.uplinkAnswers;
  }

  async neighbourMac(interfaceIndex: number, address: Address): Promise<string | undefined> {
    return this.packetPath.macOf(interfaceIndex, address);
  }

  setUplink(state: "up" | "down" | "silent"): void {
    this.#device(UPLINK_INDEX).running = state !== "down";
    this.uplinkAnswers = state === "up";
    this.notify("devices");
  }

  readSysctl(path: string): string | undefined {
    return this.sysctls.get(path);
  }

  writeSysctl(path: string, value: string): void {
    this.sysctls.set(path, value);
  }

  watch(changed: (change: KernelChange) => void): void {
    this.notify = changed;
  }

  isLocal(address: Address): boolean {
    return this.devices.some(({ addresses }) => addresses.some((own) => own.address === address));
  }

  hostRoute(address: Address): KernelRoute | undefined {
    for (const any of this.routes.items.values())
      if (any.table !== TRANSIT_TABLE)
        return this.routes.items.get(routeKey({ ...any, destination: hostPrefix(address) }));
    return undefined;
  }

  async lookUp(address: Address): Promise<FoundRoute | undefined> {
    const route = this.routeTo(address);
    return route && { ...route, isOurs: true };
  }

  /** The longest match. */
  routeTo(address: Address): KernelRoute | undefined {
    const exact = this.hostRoute(address);
    if (exact !== undefined) return exact;
    const length = (route: KernelRoute): number => splitPrefix(route.destination).length;
    return [...this.routes.items.values()]
      .filter(({ destination }) => destination !== hostPrefix(splitPrefix(destination).address))
      .filter(({ destination, table }) => table !== TRANSIT_TABLE && contains(destination, address))
      .sort((a, b) => length(b) - length(a))[0];
  }

  /** The links over which a packet to this address would leave. */
  linksToward(address: Address): LinkEnds[] {
    const route = this.routeTo(address);
    if (route === undefined) return [];
    const { interfaceIndex, gateway = address } = route;
    if (interfaceIndex === DEVICE_INDEX) return this.linksOf(gateway);
    if (this.awaitedNode(address) !== undefined) return [];
    const remoteMac =
      this.#staticMac(interfaceIndex, gateway) ?? this.packetPath.macOf(interfaceIndex, gateway);
    if (remoteMac === undefined) return [];
    const bundle = this.packetPath.links.items
      .get(linkName({ interfaceIndex, remoteMac }))
      ?.bundles.find((each) => familyOf(each.gateway) === familyOf(address));
    const members = bundle && !bundle.isSole ? this.linksOf(bundle.gateway) : [];
    return members.length > 0 ? members : [{ interfaceIndex, remoteMac }];
  }

  /** The node whose discovery a packet to this address would wait for. */
  awaitedNode(address: Address): Address | undefined {
    const route = this.routeTo(address);
    if (route === undefined) return undefined;
    const { interfaceIndex, gateway = address } = route;
    const mac = this.#staticMac(interfaceIndex, gateway);
    const isHeld =
      interfaceIndex === DEVICE_INDEX ? mac === undefined : mac === holdingMac(gateway);
    return isHeld ? gateway : undefined;
  }

  /** Those of a bundle that carry traffic. */
  linksOf(gateway: Address): LinkEnds[] {
    return (
      this.packetPath.bundles.items
        .get(bundleName({ gateway }))
        ?.members.filter(({ weight }) => weight > 0) ?? []
    );
  }

  #staticMac(interfaceIndex: number, address: Address): Mac | undefined {
    const name = NEXT_HOP_KIND.name({ interfaceIndex, address, remoteMac: "" });
    return this.packetPath.nextHops.items.get(name)?.remoteMac;
  }

  #device(index: number): NetworkInterface {
    const device = this.devices.find((candidate) => candidate.index === index);
    if (device === undefined) throw new Error("no such device");
    return device;
  }
}
