/** The operator's firewall and policy rules, which braid reads and never changes. */
import type { Family } from "../net/address.ts";
import type { Prefix } from "../net/prefix.ts";

/** All that a rule can ask about an interface. */
export interface InterfaceTraits {
  name: string;
  index: number;
  group: number;
  /** The hardware type, as in ARP: 1 for Ethernet and Wi-Fi. */
  type: number;
  /** The driver of a virtual interface, such as "veth"; otherwise empty. */
  kind: string;
}

/** What `iptables-save` or one of its variants prints. */
export interface IptablesListing {
  family: Family;
  backend: "legacy" | "nft";
  text: string;
}

/** One line of `ip rule`. */
export interface PolicyRule {
  family: Family;
  priority: number;
  isOurs: boolean;
  /** `not`, which applies to all selectors together. */
  isInverted: boolean;
  iif: string | undefined;
  oif: string | undefined;
  from: Prefix | undefined;
  to: Prefix | undefined;
  /** Equal for two rules exactly if their remaining selectors are. Empty if there are none. */
  otherSelectors: string;
  /** As `ip rule` prints it: "lookup 100", "goto 200", "unreachable" and so on. */
  action: string;
}

export interface FirewallRules {
  /** The objects of `nft --json list ruleset`. Sets that hold neither interfaces nor verdicts may lack their elements. */
  nftables: readonly unknown[];
  iptables: readonly IptablesListing[];
  policyRules: readonly PolicyRule[];
  interfaces: readonly InterfaceTraits[];
  /** Why a part of the firewall cannot be read. The other members then hold what is known or was last read. */
  unreadable: string | undefined;
  /** The chains of nftables that cannot be read, but in whose raw form the name braid0 occurs. */
  unreadDeviceChains: readonly string[];
}

export const NO_FIREWALL: FirewallRules = {
  nftables: [],
  iptables: [],
  policyRules: [],
  interfaces: [],
  unreadable: undefined,
  unreadDeviceChains: [],
};

export interface Firewall {
  /** Never rejects. Returns the same object for as long as nothing has changed. */
  read(): Promise<FirewallRules>;
}
