/** What `braid doctor` has gathered, and what it makes of it. The checks are pure. */
import type { Config } from "../config/schema.ts";
import type { EventRow, LinkRow, Status } from "../documents/views.ts";
import type { FirewallRules } from "../host/firewall.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import type { Inventory } from "../host/radios.ts";

export interface Program {
  pid: number;
  name: string;
  arguments: string[];
}

export interface Evidence {
  config: Config;
  interfaces: NetworkInterface[];
  inventory: Inventory;
  /** Undefined while no daemon answers. */
  daemon: { status: Status; links: LinkRow[]; events: EventRow[] } | undefined;
  missingCapabilities: string[];
  isKeyExposed: boolean;
  /** Undefined if it can be written. */
  stateDirectoryFault: string | undefined;
  /** By module; undefined where the system does not say. */
  modules: Record<string, boolean | undefined>;
  /** Undefined if the packet path loads. */
  bpfFault: string | undefined;
  /** The radios that rfkill has switched off. */
  blockedRadios: string[];
  /** Those in this network namespace. */
  programs: Program[];
  /** The interfaces that each of these looks after. */
  ofNetworkManager: string[];
  ofSupplicant: string[];
  firewall: FirewallRules;
}

export interface Finding {
  /** A fault keeps the mesh from working, or may cut the operator off. */
  level: "ok" | "unknown" | "warning" | "fault";
  text: string;
  mend: string | null;
}

export type Check = (evidence: Evidence) => Iterable<Finding>;

export const fault = (text: string, mend: string): Finding => ({ level: "fault", text, mend });
export const warning = (text: string, mend: string): Finding => ({ level: "warning", text, mend });
export const unknown = (text: string, mend: string): Finding => ({ level: "unknown", text, mend });
