/** The kernel port, over rtnetlink. */

import type { FoundRoute, Kernel, KernelChange, NetworkInterface, Uplink } from "../host/kernel.ts";
import type { Mac } from "../host/packet-path.ts";
import type { Address } from "../net/address.ts";
import { type AddressWithLength, isInternet } from "../net/prefix.ts";
import { LinuxFirewall } from "./firewall.ts";
import { addAddress, listInterfaces, removeAddress, setUp } from "./interfaces.ts";
import type { NetlinkMessage } from "./netlink/codec.ts";
import { Rtm } from "./netlink/rtnetlink.ts";
import { NETLINK_ROUTE, NetlinkClient, subscribe } from "./netlink/socket.ts";
import { askNeighbour, neighbourMac, readNeighbourEvent } from "./next-hops.ts";
import { LinuxPacketPath } from "./packet-path.ts";
import { LinuxRoutes, readRoute } from "./routes.ts";
import { linuxRules } from "./rules.ts";
import { LinuxShaper } from "./shaper.ts";
import { slices } from "./slices.ts";
import { LinuxSwitchboard } from "./switchboard.ts";
import { readSysctl, writeSysctl } from "./sysctl.ts";

const GROUPS = {
  links: 1,
  neighbours: 3,
  trafficControl: 4,
  ipv4Addresses: 5,
  ipv4Routes: 7,
  ipv4Rules: 8,
  ipv6Addresses: 9,
  ipv6Routes: 11,
  ipv6Rules: 19,
  ipv4Settings: 24,
  ipv6Settings: 25,
};

export class LinuxKernel implements Kernel {
  readonly #netlink = new NetlinkClient(NETLINK_ROUTE);
  /** Its own, so that a thousand new routes do not hold up a change of rate. */
  readonly #shaperNetlink = new NetlinkClient(NETLINK_ROUTE);
  readonly routes = new LinuxRoutes(this.#netlink);
  readonly rules = linuxRules(this.#netlink);
  readonly firewall = new LinuxFirewall(this.#netlink);
  readonly packetPath = new LinuxPacketPath(this.#netlink);
  readonly shaper = new LinuxShaper(this.#shaperNetlink, () => this.packetPath.classifier);
  readonly switchboard = new LinuxSwitchboard(this.#shaperNetlink);
  readonly slices = slices;
  readonly readSysctl = readSysctl;
  readonly writeSysctl = writeSysctl;
  #subscription: { close(): void } | undefined;

  interfaces(): Promise<NetworkInterface[]> {
    return listInterfaces(this.#netlink);
  }

  setUp(interfaceIndex: number): Promise<void> {
    return setUp(this.#netlink, interfaceIndex);
  }

  addAddress(interfaceIndex: number, address: AddressWithLength): Promise<void> {
    return addAddress(this.#netlink, interfaceIndex, address);
  }

  removeAddress(interfaceIndex: number, address: AddressWithLength): Promise<void> {
    return removeAddress(this.#netlink, interfaceIndex, address);
  }

  lookUp(address: Address): Promise<FoundRoute | undefined> {
    return this.routes.lookUp(address);
  }

  uplinks(): Promise<Uplink[]> {
    return this.routes.uplinks();
  }

  askNeighbour(interfaceIndex: number, address: Address): Promise<boolean | undefined> {
    return askNeighbour(this.#netlink, interfaceIndex, address);
  }

  neighbourMac(interfaceIndex: number, address: Address): Promise<Mac | undefined> {
    return neighbourMac(this.#netlink, interfaceIndex, address);
  }

  watch(changed: (change: KernelChange) => void, routeMetric: number): void {
    const onEvent = (event: NetlinkMessage): void => {
      const change = [this.#netlink.port, this.#shaperNetlink.port].includes(event.port)
        ? undefined
        : this.#classify(event, routeMetric);
      if (change !== undefined) changed(change);
    };
    this.#subscription?.close();
    this.#subscription = subscribe(NETLINK_ROUTE, Object.values(GROUPS), onEvent, () =>
      changed("devices"),
    );
    this.firewall.watch(() => changed("firewall"));
  }

  close(): void {
    this.#subscription?.close();
    this.firewall.close();
    this.#netlink.close();
    this.#shaperNetlink.close();
  }

  #classify({ type, payload }: NetlinkMessage, routeMetric: number): KernelChange | undefined {
    if (type === Rtm.newRoute || type === Rtm.deleteRoute) {
      const route = readRoute(payload);
      if (route && !route.isOurs && isInternet(route.destination)) return "devices";
      return route && (route.isOurs || route.metric === routeMetric) ? "routes" : undefined;
    }
    if (type === Rtm.newNeighbour || type === Rtm.deleteNeighbour || type === Rtm.getNeighbour) {
      const event = readNeighbourEvent(payload);
      if (event === undefined) return undefined;
      if (this.packetPath.nextHops.isOurs(event.device, event.address)) return "devices";
      if (type === Rtm.getNeighbour && event.device === this.packetPath.device)
        this.packetPath.noteHeld(event.address);
      return undefined;
    }
    return "devices";
  }
}
