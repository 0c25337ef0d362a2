/** The kernel settings that a mesh router needs, changed without harm to its other interfaces. */
import type { Kernel } from "../host/kernel.ts";
import type { Family } from "../net/address.ts";
import type { Ledger } from "./ledger.ts";
import type { Retrier } from "./retrier.ts";

export interface SysctlScope {
  families: readonly Family[];
  /** The radios and braid0. */
  mesh: readonly string[];
  others: readonly string[];
  hasLabels: boolean;
}

type Setting = [path: string, value: string];
type Read = Kernel["readSysctl"];

function ipv4Settings({ mesh, others, hasLabels }: SysctlScope, read: Read): Setting[] {
  const path = (name: string, key: string): string => `net/ipv4/conf/${name}/${key}`;
  // The kernel applies the higher of `all` and an interface's own value. Before `all` falls, the
  // other interfaces take it over, so that the uplink keeps its protection.
  const all = read(path("all", "rp_filter")) ?? "0";
  const handedOver = ["default", ...others]
    .map((name): Setting => [path(name, "rp_filter"), all])
    .filter(([own]) => Number(read(own)) < Number(all));
  return [
    ["net/ipv4/ip_forward", "1"],
    ...handedOver,
    ...["all", ...mesh].flatMap((name): Setting[] => [
      [path(name, "rp_filter"), "0"],
      [path(name, "send_redirects"), "0"],
    ]),
    ...mesh.flatMap((name): Setting[] => [
      [path(name, "forwarding"), "1"],
      [path(name, "accept_redirects"), "0"],
      // A packet of our own that falls off a label path may be routed back through us.
      ...(hasLabels ? [[path(name, "accept_local"), "1"] satisfies Setting] : []),
    ]),
  ];
}

function ipv6Settings({ mesh, others }: SysctlScope, read: Read): Setting[] {
  const path = (name: string, key: string): string => `net/ipv6/conf/${name}/${key}`;
  // A router ignores router advertisements unless told otherwise, and would lose its uplink.
  const becomesRouter = read(path("all", "forwarding")) === "0";
  const listeners = ["default", ...others, ...mesh]
    .map((name): Setting => [path(name, "accept_ra"), "2"])
    .filter(([own]) => becomesRouter && read(own) === "1");
  return [...listeners, [path("all", "forwarding"), "1"]];
}

/** The switch for forwarding overwrites these, also when it is turned back. */
function resetBy(path: string, { mesh, others }: SysctlScope): string[] {
  const names = ["default", ...mesh, ...others];
  if (path === "net/ipv6/conf/all/forwarding")
    return names.map((name) => `net/ipv6/conf/${name}/forwarding`);
  if (path !== "net/ipv4/ip_forward") return [];
  return [
    "net/ipv4/conf/all/accept_redirects",
    ...names.map((name) => `net/ipv4/conf/${name}/forwarding`),
  ];
}

export async function applySysctls(
  scope: SysctlScope,
  kernel: Kernel,
  ledger: Ledger,
  retrier: Retrier,
): Promise<void> {
  const read: Read = (path) => kernel.readSysctl(path);
  const settings = scope.families.flatMap((family) =>
    family === 4 ? ipv4Settings(scope, read) : ipv6Settings(scope, read),
  );
  const remember = (path: string): void => {
    const [value, { sysctls }] = [read(path), ledger.entries];
    if (value !== undefined && !sysctls.some((entry) => entry.path === path))
      ledger.update({ sysctls: [...sysctls, { path, value }] });
  };
  for (const [path, value] of settings) {
    const before = read(path);
    if (before === undefined || before === value) continue;
    for (const other of resetBy(path, scope)) remember(other);
    remember(path);
    await retrier.attempt(`set the sysctl ${path} to ${value}`, () =>
      kernel.writeSysctl(path, value),
    );
  }
}

export function restoreSysctls(kernel: Kernel, ledger: Ledger): void {
  for (const { path, value } of ledger.entries.sysctls.toReversed()) {
    const current = kernel.readSysctl(path);
    if (current !== undefined && current !== value) kernel.writeSysctl(path, value);
  }
  ledger.update({ sysctls: [] });
}
