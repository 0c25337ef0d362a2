/** Gathers what the doctor examines. It changes nothing. */
import * as fs from "node:fs";
import { release } from "node:os";
import { dirname, resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import type { Config } from "../config/schema.ts";
import type { Evidence, Program } from "../doctor/evidence.ts";
import { MODULES } from "../doctor/system.ts";
import type { Status, ViewRows } from "../documents/views.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { causeOf } from "../host/log.ts";
import { BpfProgram } from "../linux/bpf-program.ts";
import { ask } from "../linux/control-client.ts";
import { linuxFiles } from "../linux/files.ts";
import { LinuxKernel } from "../linux/kernel.ts";
import { missingCapabilities } from "../linux/lock.ts";
import { managedRadios } from "../radio/settings.ts";
import { lookAtMachine } from "./machine.ts";

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

function faultOf(action: () => unknown): string | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    return causeOf(error);
  }
}

const textAt = (path: string): string | undefined => attempt(() => fs.readFileSync(path, "utf8"));
const namesIn = (folder: string): string[] => attempt(() => fs.readdirSync(folder)) ?? [];

/** Distributions list their modules; OpenWrt has them loose in one folder; some kernels tell their options. */
function modules(): Evidence["modules"] {
  const folder = `/lib/modules/${release()}`;
  const listing = [
    ...namesIn(folder),
    textAt(`${folder}/modules.dep`),
    textAt(`${folder}/modules.builtin`),
  ]
    .join("\n")
    .trim();
  const options = attempt(() => gunzipSync(fs.readFileSync("/proc/config.gz")).toString());
  const entries = Object.entries(MODULES).map(([name, { option }]) => {
    const isThere =
      fs.existsSync(`/sys/module/${name}`) ||
      listing.includes(`${name}.ko`) ||
      !!options?.includes(`CONFIG_${option}=y`);
    return [name, isThere || (listing || options ? false : undefined)];
  });
  return Object.fromEntries(entries);
}

/** One that has ended and awaits its parent has none, and no namespace either. */
const hasCommand = ({ arguments: [command] }: Program): boolean => Boolean(command);

function programs(): Program[] {
  const namespaceOf = (pid: string): string | undefined =>
    attempt(() => fs.readlinkSync(`/proc/${pid}/ns/net`));
  const own = namespaceOf("self");
  return namesIn("/proc")
    .filter((pid) => /^\d+$/.test(pid) && (namespaceOf(pid) ?? own) === own)
    .map((pid) => ({
      pid: Number(pid),
      name: textAt(`/proc/${pid}/comm`)?.trim() ?? "",
      arguments: textAt(`/proc/${pid}/cmdline`)?.split("\0") ?? [],
    }))
    .filter(hasCommand);
}

function clients(
  config: Config,
  running: readonly Program[],
  interfaces: readonly NetworkInterface[],
): Pick<Evidence, "ofNetworkManager" | "ofSupplicant"> {
  const named = (name: string): Program[] => running.filter((program) => program.name === name);
  const isManaged = ({ index }: NetworkInterface): boolean =>
    /^managed=true$/m.test(textAt(`/run/NetworkManager/devices/${index}`) ?? "");
  const supplicants = named("wpa_supplicant");
  return {
    ofNetworkManager:
      named("NetworkManager").length > 0
        ? interfaces.filter(isManaged).map(({ name }) => name)
        : [],
    ofSupplicant: managedRadios(config)
      .filter(({ name, cell }) =>
        supplicants.some(
          (program) =>
            program.arguments.some((word) => word.replace(/^-i/, "") === name) ||
            fs.existsSync(cell.supplicant),
        ),
      )
      .map(({ name }) => name),
  };
}

function blockedRadios(): string[] {
  const read = (name: string, file: string): string =>
    textAt(`/sys/class/rfkill/${name}/${file}`)?.trim() ?? "";
  return namesIn("/sys/class/rfkill").flatMap((name) =>
    read(name, "soft") === "1" || read(name, "hard") === "1" ? read(name, "name") : [],
  );
}

async function firewall(): Promise<Evidence["firewall"]> {
  const kernel = new LinuxKernel();
  try {
    return await kernel.firewall.read();
  } finally {
    kernel.close();
  }
}

function checkWritable(folder: string): void {
  if (fs.existsSync(folder)) fs.accessSync(folder, fs.constants.W_OK);
  else checkWritable(dirname(folder));
}

async function daemonAt(socket: string): Promise<Evidence["daemon"]> {
  const rows = async <Name extends keyof ViewRows>(name: Name) =>
    (await ask<ViewRows>(socket, name))[name];
  return {
    status: await ask<Status>(socket, "status"),
    links: await rows("links"),
    events: await rows("events"),
  };
}

export async function gatherEvidence(
  config: Config,
  places: { socket: string; stateDir: string },
): Promise<Evidence> {
  const [machine, running] = [await lookAtMachine(), programs()];
  const daemon = await daemonAt(places.socket).catch(() => undefined);
  const { key_file: keyFile } = config.security;
  return {
    config,
    daemon,
    ...machine,
    ...clients(config, running, machine.interfaces),
    programs: running,
    missingCapabilities: missingCapabilities(),
    isKeyExposed: keyFile !== undefined && !linuxFiles.isPrivate(keyFile),
    stateDirectoryFault: faultOf(() => checkWritable(resolve(places.stateDir))),
    modules: modules(),
    // Loaded, and attached to nothing.
    bpfFault:
      daemon || !config.forwarding.packet_path ? undefined : faultOf(() => new BpfProgram([])),
    blockedRadios: blockedRadios(),
    firewall: await firewall(),
  };
}
