/** Assigns the addresses that the configuration names, and takes back those it no longer does. */

import type { Config } from "../config/schema.ts";
import type { Kernel, NetworkInterface } from "../host/kernel.ts";
import { type Address, addressBytes, familyOf, readAddress } from "../net/address.ts";
import { hashText } from "../net/hash.ts";
import { type AddressWithLength, hostPrefix, splitPrefix } from "../net/prefix.ts";
import type { Assignment, Ledger } from "./ledger.ts";
import type { Retrier } from "./retrier.ts";

const LOOPBACK = "lo";
const IPV6_POOL = "fd62:7261:6964::/96";

function holds(holder: NetworkInterface, address: string): boolean {
  return holder.addresses.some((own) => own.address === address);
}

function nameOf(assignment: Assignment): string {
  return `${assignment.address}/${assignment.length} on ${assignment.interface}`;
}

/** For a radio that braid runs and that has no other: one that follows from its MAC address. */
function derivedAddress(
  { node, olsr }: Config,
  interfaces: readonly NetworkInterface[],
  name: string,
): AddressWithLength | undefined {
  const holder = interfaces.find((candidate) => candidate.name === name);
  // In IPv6, a node that has a main address can speak from link-local ones.
  const needsOwn = node.address6 === undefined || node.address !== undefined;
  if (holder?.mac === undefined || !needsOwn) return undefined;
  const family = olsr.ipv4 ? 4 : 6;
  const pool = splitPrefix(olsr.ipv4 ? node.address_pool : IPV6_POOL);
  const bytes = Buffer.from(addressBytes(pool.address));
  const hostBits = Math.min(8 * bytes.length - pool.length, 32);
  const number = 1 + (hashText(holder.mac) % (2 ** hostBits - 2));
  bytes.writeUInt32BE(bytes.readUInt32BE(bytes.length - 4) + number, bytes.length - 4);
  const address = readAddress(bytes, 0, family);
  // Neither a router advertisement nor a DHCP client's fallback may renumber the node.
  const hasOther =
    family === 4 &&
    holder.addresses.some(
      ({ address: own }) => familyOf(own) === 4 && own !== address && !own.startsWith("169.254."),
    );
  return hasOther ? undefined : splitPrefix(hostPrefix(address));
}

function wantedAssignments(
  config: Config,
  interfaces: readonly NetworkInterface[],
  mains: readonly Address[],
): Assignment[] {
  const onRadios = config.interface.flatMap(({ name, address, address6, channel }) =>
    [
      address ?? (channel && !address6 ? derivedAddress(config, interfaces, name) : undefined),
      address6,
    ].flatMap((own) => (own ? [{ interface: name, ...own }] : [])),
  );
  // A main address that no interface has lives on the loopback, which outlasts every radio.
  const homeless = [...new Set([config.node.address, config.node.address6, ...mains])]
    .filter((address) => address !== undefined)
    .filter((address) => !onRadios.some((other) => other.address === address))
    .filter((address) => !interfaces.some((own) => own.name !== LOOPBACK && holds(own, address)));
  return [
    ...onRadios,
    ...homeless.map((address) => ({ interface: LOOPBACK, ...splitPrefix(hostPrefix(address)) })),
  ];
}

async function takeBack(assignment: Assignment, kernel: Kernel, ledger: Ledger): Promise<void> {
  const holder = (await kernel.interfaces()).find(({ name }) => name === assignment.interface);
  if (holder !== undefined) await kernel.removeAddress(holder.index, assignment);
  ledger.update({ addresses: ledger.entries.addresses.filter((other) => other !== assignment) });
}

export class Addresses {
  readonly #config: Config;
  readonly #kernel: Kernel;
  readonly #ledger: Ledger;
  readonly #retrier: Retrier;
  /** An interface is set up once; if it goes down after that, somebody meant it to. */
  readonly #raised = new Set<number>();

  constructor(config: Config, kernel: Kernel, ledger: Ledger, retrier: Retrier) {
    this.#config = config;
    this.#kernel = kernel;
    this.#ledger = ledger;
    this.#retrier = retrier;
  }

  /** True if anything was changed. */
  async apply(
    interfaces: readonly NetworkInterface[],
    mains: readonly Address[],
  ): Promise<boolean> {
    const wanted = wantedAssignments(this.#config, interfaces, mains);
    let changed = false;
    for (const old of this.#ledger.entries.addresses) {
      if (wanted.some((assignment) => nameOf(assignment) === nameOf(old))) continue;
      const remove = (): Promise<void> => takeBack(old, this.#kernel, this.#ledger);
      changed = (await this.#retrier.attempt(`remove ${nameOf(old)}`, remove)) || changed;
    }
    const current = changed ? await this.#kernel.interfaces() : interfaces;
    for (const assignment of wanted) {
      const holder = current.find(({ name }) => name === assignment.interface);
      if (holder === undefined) continue;
      if (this.#raised.has(holder.index) && holds(holder, assignment.address)) continue;
      const assign = (): Promise<void> => this.#assign(assignment, holder);
      changed = (await this.#retrier.attempt(`assign ${nameOf(assignment)}`, assign)) || changed;
    }
    return changed;
  }

  async #assign(assignment: Assignment, holder: NetworkInterface): Promise<void> {
    if (!this.#raised.has(holder.index)) await this.#kernel.setUp(holder.index);
    this.#raised.add(holder.index);
    if (holds(holder, assignment.address)) return;
    const { addresses } = this.#ledger.entries;
    if (!addresses.some((known) => nameOf(known) === nameOf(assignment))) {
      this.#ledger.update({ addresses: [...addresses, assignment] });
    }
    await this.#kernel.addAddress(holder.index, assignment);
  }
}

/** Radios keep their addresses: with braid stopped, those are the only way in. */
export async function releaseAddresses(kernel: Kernel, ledger: Ledger): Promise<void> {
  for (const assignment of ledger.entries.addresses) {
    if (assignment.interface === LOOPBACK) await takeBack(assignment, kernel, ledger);
  }
}
