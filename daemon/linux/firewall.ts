/** The firewall port: nftables, iptables, the policy rules and what they can ask about interfaces. */
import { isDeepStrictEqual } from "node:util";
import {
  type Firewall,
  type FirewallRules,
  type InterfaceTraits,
  NO_FIREWALL,
} from "../host/firewall.ts";
import { causeOf } from "../host/log.ts";
import { LegacyTables } from "./firewall-iptables.ts";
import { Nftables } from "./firewall-nftables.ts";
import { dumpLinks, readLink } from "./interfaces.ts";
import { readAttributes, readU32 } from "./netlink/codec.ts";
import type { NetlinkClient } from "./netlink/socket.ts";
import { listPolicyRules } from "./rules.ts";

const LINK_HEADER_BYTES = 16;
const IFLA_GROUP = 27;

function readTraits(payload: Buffer): InterfaceTraits | undefined {
  const link = readLink(payload);
  if (link === undefined) return undefined;
  return {
    name: link.name,
    index: link.index,
    group: readU32(readAttributes(payload, LINK_HEADER_BYTES).get(IFLA_GROUP)) ?? 0,
    type: payload.readUInt16LE(2),
    kind: link.kind ?? "",
  };
}

export class LinuxFirewall implements Firewall {
  readonly #rtnetlink: NetlinkClient;
  readonly #closing = new AbortController();
  readonly #nftables = new Nftables(this.#closing.signal);
  readonly #legacy = new LegacyTables(this.#closing.signal);
  #latest = NO_FIREWALL;

  constructor(rtnetlink: NetlinkClient) {
    this.#rtnetlink = rtnetlink;
  }

  async read(): Promise<FirewallRules> {
    const faults: string[] = [];
    /** A part that cannot be read keeps its last value. */
    const attempt = <Part>(reading: Promise<Part>, last: Part): Promise<Part> =>
      reading.catch((error: unknown) => {
        faults.push(causeOf(error));
        return last;
      });
    const last = this.#latest;
    const nftables = await this.#nftables.read();
    const legacy = await this.#legacy.read();
    const rules = {
      nftables: nftables.objects,
      iptables: [...nftables.listings, ...legacy.listings],
      policyRules: await attempt(listPolicyRules(this.#rtnetlink), last.policyRules),
      interfaces: await attempt(dumpLinks(this.#rtnetlink, readTraits), last.interfaces),
      unreadable: nftables.failure?.cause ?? legacy.fault ?? faults[0],
      unreadDeviceChains: nftables.failure?.deviceChains ?? [],
    };
    if (!isDeepStrictEqual(rules, last)) this.#latest = rules;
    return this.#latest;
  }

  /** Replaces any earlier watch. */
  watch(changed: () => void): void {
    this.#nftables.watch(changed);
    this.#legacy.watch(changed);
  }

  close(): void {
    this.#closing.abort();
    this.#nftables.close();
  }
}
