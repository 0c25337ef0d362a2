/**
 * The next hop that the routes to a neighbour name: one real interface, and the neighbour's address
 * on it. The packet path then picks the link, so that link need not be the one that works best, or at
 * all. It stays for as long as it can, because Linux drops masqueraded connections whose outgoing
 * interface changes. Pure.
 */
import {
  bundleMac,
  type KernelLink,
  type KernelNextHop,
  linkName,
  type Mac,
} from "../host/packet-path.ts";
import { type Address, familyOf, isLinkLocal, readAddress } from "../net/address.ts";
import { type Bundle, bundleGateway, type Strand, strandsOf } from "./bundles.ts";
import type { Device } from "./device.ts";

/** RFC 4291, appendix A. */
function linkLocalOf(mac: Mac): Address {
  const [first = 0, ...rest] = Buffer.from(mac.replaceAll(":", ""), "hex");
  const identifier = [first ^ 2, ...rest.slice(0, 2), 0xff, 0xfe, ...rest.slice(2)];
  return readAddress(Uint8Array.of(0xfe, 0x80, 0, 0, 0, 0, 0, 0, ...identifier), 0, 6);
}

/** IPv6 wants a link-local gateway. Its static entry makes the usual one work, whichever the neighbour has. */
function nextHopOver({ link, meter }: Strand): KernelNextHop[] {
  if (meter === undefined) return [];
  const { interfaceIndex, remoteMac } = meter.target;
  const isFit = familyOf(link.remote) === 4 || isLinkLocal(link.remote);
  return [{ interfaceIndex, remoteMac, address: isFit ? link.remote : linkLocalOf(remoteMac) }];
}

/** The next hops that are in the kernel, by their bundle's gateway. */
export function nextHopsInUse(
  nextHops: readonly KernelNextHop[],
  links: readonly KernelLink[],
): Map<Address, KernelNextHop> {
  const byName = new Map(links.map((link) => [linkName(link), link]));
  return new Map(
    nextHops.flatMap((hop) =>
      (byName.get(linkName(hop))?.bundles ?? [])
        .filter(({ gateway }) => familyOf(gateway) === familyOf(hop.address))
        .map(({ gateway }) => [gateway, hop] as const),
    ),
  );
}

/** Undefined for a neighbour that the packet path cannot reach, as over a tunnel. */
function chooseNextHop(
  bundle: Bundle,
  device: Device,
  before: KernelNextHop | undefined,
  isAnothers: (hop: KernelNextHop) => boolean,
): KernelNextHop | undefined {
  const isFit = ({ interfaceIndex }: KernelNextHop): boolean => {
    const radio = device.radios.get(interfaceIndex);
    return !!radio?.holdsRoutes && device.policyOf(radio.name).group === bundle.policy.group;
  };
  const primaryFirst = bundle.members.toSorted(
    (a, b) => Number(b.link === bundle.primary) - Number(a.link === bundle.primary),
  );
  const [best] = primaryFirst.flatMap(nextHopOver).filter(isFit);
  if (best === undefined) return undefined;
  if (device.carriesRoutes) {
    const address = bundleGateway(bundle.neighbour);
    return { interfaceIndex: device.index, address, remoteMac: bundleMac(address) };
  }
  if (before === undefined || !isFit(before)) return best;
  const onSameRadio = strandsOf(bundle)
    .flatMap(nextHopOver)
    .filter(({ interfaceIndex }) => interfaceIndex === before.interfaceIndex);
  const current = onSameRadio.find(({ address }) => address === before.address) ?? onSameRadio[0];
  return current ?? (isAnothers(before) ? best : before);
}

export function chooseNextHops(
  bundles: readonly Bundle[],
  device: Device,
  before: ReadonlyMap<Address, KernelNextHop>,
): Map<Bundle, KernelNextHop> {
  const namesOf = (hop: KernelNextHop): string[] => [
    `${hop.interfaceIndex} ${hop.address}`,
    `${linkName(hop)} ${familyOf(hop.address)}`,
  ];
  const heard = new Set(bundles.flatMap(strandsOf).flatMap(nextHopOver).flatMap(namesOf));
  const isAnothers = (hop: KernelNextHop): boolean => namesOf(hop).some((name) => heard.has(name));
  const chosen = new Map<Bundle, KernelNextHop>();
  for (const bundle of bundles) {
    const earlier = before.get(bundleGateway(bundle.neighbour));
    const hop = chooseNextHop(bundle, device, earlier, isAnothers);
    if (hop !== undefined) chosen.set(bundle, hop);
  }
  return chosen;
}
