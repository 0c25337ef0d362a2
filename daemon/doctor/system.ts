/** The checks of the machine itself, which need no daemon. */
import { describeTuning, whyIllegal } from "../model/channels.ts";
import { managedRadios } from "../radio/settings.ts";
import { exposureWarning } from "../security/key-file.ts";
import { type Evidence, type Finding, fault, unknown, warning } from "./evidence.ts";

/** Each with OpenWrt's package, and what is lost without it. */
export const MODULES: Record<string, { option: string; package: string; serves: string }> = {
  veth: { option: "VETH", package: "kmod-veth", serves: "bundles, labels and queues" },
  cls_bpf: {
    option: "NET_CLS_BPF",
    package: "kmod-sched-bpf",
    serves: "bundles, labels and queues",
  },
  sch_ingress: {
    option: "NET_SCH_INGRESS",
    package: "kmod-sched-core",
    serves: "bundles, labels and queues",
  },
  sch_htb: { option: "NET_SCH_HTB", package: "kmod-sched-core", serves: "queues" },
};

export function* checkKernel({ config, modules, bpfFault, daemon }: Evidence): Generator<Finding> {
  if (!config.forwarding.packet_path || daemon?.status.packet_path.active) return;
  const cause = daemon?.status.packet_path.reason ?? bpfFault;
  if (cause)
    yield warning(
      `the packet path does not load, so each neighbour gets one link: ${cause}`,
      "run as root, on a kernel with BPF and tc; or set [forwarding] packet_path = false",
    );
  for (const [name, { option, package: owner, serves }] of Object.entries(MODULES)) {
    const mend = `install ${owner} on OpenWrt; elsewhere, use a kernel with CONFIG_${option}`;
    if (modules[name] === false)
      yield warning(`the kernel lacks ${name}, so there are no ${serves}`, mend);
    if (modules[name] === undefined)
      yield unknown(`the system does not say whether it has ${name}`, "start braid, and ask again");
  }
}

export function* checkPermissions({
  config,
  missingCapabilities,
  isKeyExposed,
  stateDirectoryFault,
}: Evidence): Generator<Finding> {
  if (missingCapabilities.length > 0)
    yield fault(
      `this user lacks ${missingCapabilities.join(", ")}`,
      "run braid, and this check, as root",
    );
  if (isKeyExposed)
    yield warning(
      "the key file is not private",
      exposureWarning(config.security.key_file ?? "").replace(/^.*?; /, ""),
    );
  if (stateDirectoryFault !== undefined)
    yield warning(
      `channels and trials would be forgotten at a reboot: ${stateDirectoryFault}`,
      "make it writable, or give another --state-dir",
    );
}

export function* checkCountry({
  config,
  inventory,
  blockedRadios,
  daemon,
}: Evidence): Generator<Finding> {
  const [wanted, current] = [config.radios.country, inventory.country];
  const radios = managedRadios(config);
  if (radios.length > 0 && wanted === undefined && !/^[A-Z]{2}$/.test(current ?? ""))
    yield warning(
      "no country is set, which rules out most channels",
      'set [radios] country, such as "DE"',
    );
  const isPending = wanted !== undefined && wanted !== current && inventory.radios.length > 0;
  if (isPending && daemon)
    yield fault(
      `the kernel has not taken the country ${wanted}`,
      "check the code, and install wireless-regdb",
    );
  for (const { name, hardware, configured, cell } of radios) {
    const device = inventory.interfaces.find((each) => each.name === name);
    const radio = inventory.radios.find((each) =>
      device ? each.index === device.radio : [each.name, each.mac].includes(hardware),
    );
    if (radio === undefined) {
      yield fault(
        `there is no radio for ${name}`,
        "plug it in, or correct name and radio in its [[interface]]",
      );
      continue;
    }
    if (blockedRadios.includes(radio.name))
      yield fault(`rfkill has switched ${name} off`, "rfkill unblock wifi");
    if (!radio.modes.includes(cell.mode === "ibss" ? "ibss" : "mesh"))
      yield fault(
        `${name} has no mode "${cell.mode}"`,
        `set mode = "${cell.mode === "ibss" ? "mesh" : "ibss"}" on all routers, or use another radio`,
      );
    const [cause, mend = ""] =
      (isPending ? undefined : whyIllegal(radio, configured, current))?.split("; ") ?? [];
    if (cause !== undefined)
      yield fault(`${name} cannot use ${describeTuning(configured)}: ${cause}`, mend);
  }
}

export function* checkRivals({
  config,
  inventory,
  programs,
  ofNetworkManager,
  ofSupplicant,
}: Evidence): Generator<Finding> {
  for (const { pid } of programs.filter(({ name }) => name === "olsrd"))
    yield fault(
      `olsrd runs (process ${pid}), on the same port and routes`,
      "its routes may be your way in, so hand over in one detached step, as olsrd.md in the manual shows: systemd-run sh -c 'systemctl stop olsrd; systemctl start braid'",
    );
  for (const { name, cell } of managedRadios(config)) {
    const isJoined = inventory.interfaces.some(
      (device) => device.name === name && device.mode === "station" && device.tuning,
    );
    const caution = isJoined
      ? `${name} IS IN USE, so first see that you have another way in; then `
      : "";
    if (ofNetworkManager.includes(name))
      yield fault(
        `NetworkManager manages ${name}, and will take it out of the mesh`,
        `${caution}nmcli device set ${name} managed no; to make that last, put unmanaged-devices=interface-name:${name} under [keyfile] in /etc/NetworkManager/conf.d/braid.conf`,
      );
    else if (ofSupplicant.includes(name) && cell.mode !== "sae")
      yield fault(
        `wpa_supplicant runs on ${name}, and will take it out of the mesh`,
        `${caution}stop it for that interface: systemctl disable --now wpa_supplicant@${name}, or nohook wpa_supplicant in dhcpcd.conf`,
      );
    if (cell.mode === "sae" && !ofSupplicant.includes(name))
      yield fault(
        `${name} is to be encrypted, and no wpa_supplicant runs on it`,
        `start one, with its control socket at ${cell.supplicant}`,
      );
  }
}
