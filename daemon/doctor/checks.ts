import type { Check, Evidence, Finding } from "./evidence.ts";
import { checkFirewall } from "./firewall.ts";
import { checkAddresses, checkDaemon, checkInterfaces, checkKeys, checkMtu } from "./mesh.ts";
import { checkCountry, checkKernel, checkPermissions, checkRivals } from "./system.ts";

/** Each with what to say when it finds nothing. */
const CHECKS: Record<string, [Check, string]> = {
  permissions: [checkPermissions, "all that braid needs"],
  kernel: [checkKernel, "has what the configuration needs"],
  interfaces: [checkInterfaces, "none is missing"],
  country: [checkCountry, "no radio is on a channel that it may not use"],
  mtu: [checkMtu, "no link is known to drop full-size packets"],
  firewall: [checkFirewall, "lets OLSR, SSH and relayed traffic through"],
  rivals: [checkRivals, "no NetworkManager, wpa_supplicant or olsrd is in the way"],
  addresses: [checkAddresses, "no duplicate has been seen"],
  keys: [checkKeys, "no neighbour with another has been heard"],
  daemon: [checkDaemon, "runs, and has neighbours"],
};

/** What `braid doctor --json` lists. */
export type FindingRow = Finding & { check: string };

export function examine(evidence: Evidence): FindingRow[] {
  return Object.entries(CHECKS).flatMap(([check, [find, text]]) => {
    const findings = [...find(evidence)];
    return (findings.length > 0 ? findings : [{ level: "ok", text, mend: null } as const]).map(
      (finding) => ({ check, ...finding }),
    );
  });
}
