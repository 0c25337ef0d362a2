/** Which addresses this node speaks from, given its configuration and interfaces. Pure. */
import type { Config, InterfaceConfig } from "../config/schema.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import {
  type Address,
  compareAddresses,
  type Family,
  familyOf,
  isLinkLocal,
  isRouterAddress,
} from "../net/address.ts";
import type { Port } from "../wire/port.ts";

export interface Identity {
  main: Address;
  /** The interface that has the main address, or last had it. */
  home: string | undefined;
  aliases: Address[];
  ports: Port[];
}

function stableAddresses(holder: NetworkInterface, family: Family): Address[] {
  return holder.addresses
    .filter(({ address, stable }) => stable && familyOf(address) === family)
    .map(({ address }) => address);
}

function speakingAddress(
  holder: NetworkInterface,
  settings: InterfaceConfig,
  family: Family,
  mayBeLinkLocal: boolean,
): Address | undefined {
  const addresses = stableAddresses(holder, family);
  const configured = (family === 4 ? settings.address : settings.address6)?.address;
  if (configured !== undefined) return addresses.find((address) => address === configured);
  // The kernel lists IPv6 addresses newest first, which would make ours change with each new one.
  const ranked = family === 4 ? addresses : addresses.sort(compareAddresses);
  return ranked.find(isRouterAddress) ?? (mayBeLinkLocal ? ranked.find(isLinkLocal) : undefined);
}

/** Undefined if the node has no address in that family. It keeps `current` as long as it can. */
export function chooseIdentity(
  config: Config,
  interfaces: readonly NetworkInterface[],
  family: Family,
  current: Identity | undefined,
): Identity | undefined {
  if (!(family === 4 ? config.olsr.ipv4 : config.olsr.ipv6)) return undefined;
  const configured = family === 4 ? config.node.address : config.node.address6;
  const own = new Map<string, Address>();
  const ports: Port[] = [];
  for (const settings of config.interface) {
    const holder = interfaces.find(({ name }) => name === settings.name);
    const address = holder && speakingAddress(holder, settings, family, configured !== undefined);
    if (holder === undefined || address === undefined) continue;
    // An address stays ours while its radio is down; an SSH session may be using it.
    own.set(holder.name, address);
    if (!holder.running) continue;
    const { name, index, mtu } = holder;
    const { link_multipliers: multipliers, accept_unsigned: acceptsUnsigned } = settings;
    ports.push({ name, index, address, mtu, multipliers, acceptsUnsigned });
  }

  const addresses = [...own.values()];
  // When a radio is unplugged, the node keeps its name and its routes. When the radio gets another
  // address, the operator is renumbering.
  const isStranded = current?.home !== undefined && !own.has(current.home) && own.size > 0;
  const kept =
    current && (isStranded || addresses.includes(current.main)) ? current.main : undefined;
  const main = configured ?? kept ?? addresses[0];
  if (main === undefined) return undefined;
  const home = [...own].find(([, address]) => address === main)?.[0] ?? current?.home;
  const aliases = [...new Set(addresses)]
    .filter((address) => address !== main)
    .sort(compareAddresses);
  return { main, home, aliases, ports: ports.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

export function isAssigned(address: Address, interfaces: readonly NetworkInterface[]): boolean {
  return interfaces.some((holder) => stableAddresses(holder, familyOf(address)).includes(address));
}
