/** A kernel in memory. It outlives the daemon on it, as a real one does. */
import { bundleName, LINK_KIND, ROUTE_KIND } from "../../daemon/forwarding/wanted.ts";
import type {
  Kernel,
  KernelBundle,
  KernelChange,
  KernelLink,
  KernelRoute,
  KernelTable,
  Mac,
  NetworkInterface,
  PacketPath,
} from "../../daemon/host/kernel.ts";
import { type Address, familyOf } from "../../daemon/net/address.ts";
import {
  type AddressWithLength,
  hostPrefix,
  networkOf,
  splitPrefix,
} from "../../daemon/net/prefix.ts";

const DEVICE_INDEX = 1000;

export class MemoryTable<Item> implements KernelTable<Item> {
  readonly items = new Map<string, Item>();
  /** Called before each change; it may throw to refuse it. */
  onChange: (verb: "put" | "remove", item: Item) => void = () => {};
  readonly #name: (item: Item) => string;

  constructor(name: (item: Item) => string) {
    this.#name = name;
  }

  async list(): Promise<Item[]> {
    return [...this.items.values()];
  }

  async put(item: Item): Promise<void> {
    this.onChange("put", item);
    this.items.set(this.#name(item), item);
  }

  async remove(item: Item): Promise<void> {
    this.onChange("remove", item);
    this.items.delete(this.#name(item));
  }
}

export type MacLookup = (interfaceIndex: number, address: Address) => Mac | undefined;

class SimulatedPacketPath implements PacketPath {
  readonly bundles = new MemoryTable<KernelBundle>(bundleName);
  readonly links = new MemoryTable<KernelLink>(LINK_KIND.name);
  readonly macOf: MacLookup;

  constructor(macOf: MacLookup) {
    this.macOf = macOf;
  }

  async open(): Promise<number> {
    return DEVICE_INDEX;
  }

  async attach(): Promise<void> {}

  async detachOthers(): Promise<void> {}

  async close(): Promise<void> {
    this.bundles.items.clear();
    this.links.items.clear();
  }

  /** No user traffic is simulated. */
  traffic(): undefined {
    return undefined;
  }
}

export class SimulatedKernel implements Kernel {
  readonly routes = new MemoryTable<KernelRoute>(ROUTE_KIND.name);
  readonly packetPath: SimulatedPacketPath;
  readonly sysctls = new Map<string, string>();
  devices: NetworkInterface[];
  notify: (change: KernelChange) => void = () => {};

  constructor(radios: NetworkInterface[], macOf: MacLookup) {
    this.devices = [
      { name: "lo", index: 1, running: true, mtu: 65_536, mac: undefined, addresses: [] },
      ...radios,
    ];
    this.packetPath = new SimulatedPacketPath(macOf);
  }

  async interfaces(): Promise<NetworkInterface[]> {
    return structuredClone(this.devices);
  }

  async setUp(interfaceIndex: number): Promise<void> {
    this.#device(interfaceIndex).running = true;
  }

  async addAddress(interfaceIndex: number, { address, length }: AddressWithLength): Promise<void> {
    this.#device(interfaceIndex).addresses.push({ address, length, stable: true });
  }

  async removeAddress(interfaceIndex: number, { address }: AddressWithLength): Promise<void> {
    const device = this.#device(interfaceIndex);
    device.addresses = device.addresses.filter((own) => own.address !== address);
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
    const [any] = this.routes.items.values();
    return (
      any && this.routes.items.get(ROUTE_KIND.name({ ...any, destination: hostPrefix(address) }))
    );
  }

  /** The longest match. */
  routeTo(address: Address): KernelRoute | undefined {
    const exact = this.hostRoute(address);
    if (exact !== undefined) return exact;
    const length = (route: KernelRoute): number => splitPrefix(route.destination).length;
    return [...this.routes.items.values()]
      .filter(({ destination }) => familyOf(destination) === familyOf(address))
      .filter(({ destination }) => destination !== hostPrefix(splitPrefix(destination).address))
      .filter((route) => networkOf({ address, length: length(route) }) === route.destination)
      .sort((a, b) => length(b) - length(a))[0];
  }

  /** The links over which a packet to this address would leave. */
  linksToward(address: Address): KernelLink[] {
    const route = this.routeTo(address);
    if (route === undefined) return [];
    const { interfaceIndex, gateway = address } = route;
    if (interfaceIndex === DEVICE_INDEX) {
      return this.packetPath.bundles.items.get(bundleName({ gateway }))?.members ?? [];
    }
    const remoteMac = this.packetPath.macOf(interfaceIndex, gateway);
    return remoteMac === undefined ? [] : [{ interfaceIndex, remoteMac }];
  }

  #device(index: number): NetworkInterface {
    const device = this.devices.find((candidate) => candidate.index === index);
    if (device === undefined) throw new Error("no such device");
    return device;
  }
}
