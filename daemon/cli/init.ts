/** `braid init` and `braid invite`. */
import { randomInt } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { STRATEGY_NAMES, SWITCHING_STRATEGIES } from "../../plugins/index.ts";
import { type Form, writeDraft } from "../config/draft.ts";
import { suggestion } from "../config/faults.ts";
import { MAX_CONFIG_BYTES } from "../config/schema.ts";
import type { NetworkInterface } from "../host/kernel.ts";
import { causeOf } from "../host/log.ts";
import type { CellMode } from "../host/radios.ts";
import { linuxCrypto } from "../linux/crypto.ts";
import { linuxFiles } from "../linux/files.ts";
import { readUserFile } from "../linux/user-file.ts";
import { addressBytes, familyOf, readAddress } from "../net/address.ts";
import { splitPrefix } from "../net/prefix.ts";
import { formatKey, KEY_BYTES, parseKeys } from "../security/key-file.ts";
import { type FirstConfig, firstConfig } from "../setup/first-config.ts";
import {
  type Invitation,
  MAX_INVITATION_BYTES,
  readInvitation,
  writeInvitation,
} from "../setup/invitation.ts";
import { planRadios } from "../setup/radio-plan.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { readConfiguration } from "./configuration.ts";
import { keepOutputPrivate } from "./keygen.ts";
import { lookAtMachine } from "./machine.ts";

interface Options {
  config: string;
  country: string | undefined;
  mode: CellMode | undefined;
  interface: string | undefined;
  join: string | undefined;
  gateway: boolean;
  format: Form | undefined;
  force: boolean;
}

function refusal(...lines: string[]): UserError {
  return new UserError(lines.map(printable).join("\n"));
}

function keysIn(path: string): string[] {
  const { keys, fault } = parseKeys(readUserFile(path, MAX_CONFIG_BYTES));
  if (fault !== undefined) throw refusal(`${path}: ${fault}`);
  return keys.map(formatKey);
}

function cableOf(
  name: string,
  interfaces: readonly NetworkInterface[],
  pool = "10.0.0.0/8",
): FirstConfig["cables"][number] {
  const found = interfaces.find((each) => each.name === name);
  if (found === undefined)
    throw refusal(
      `there is no interface ${name}; ${suggestion(
        name,
        interfaces.map((each) => each.name),
      )}`,
    );
  if (
    found.addresses.some(
      ({ address }) => familyOf(address) === 4 && !address.startsWith("169.254."),
    )
  )
    return { name, address: undefined };
  const { address, length } = splitPrefix(pool);
  const bytes = Buffer.from(addressBytes(address));
  bytes.writeUInt32BE(bytes.readUInt32BE() + randomInt(1, Math.max(2, 2 ** (32 - length) - 1)));
  return { name, address: readAddress(bytes, 0, 4) };
}

function countryOf(
  given: string | undefined,
  invited: string | undefined,
  kernels: string | undefined,
): string | undefined {
  if (given !== undefined && !/^[a-z]{2}$/i.test(given))
    throw refusal("--country needs a country's two letters, such as DE");
  return (
    given?.toUpperCase() ?? invited ?? (/^[A-Z]{2}$/.test(kernels ?? "") ? kernels : undefined)
  );
}

async function plan(
  options: Options,
  invitation: Invitation | undefined,
): Promise<Omit<FirstConfig, "keyFile"> & { skipped: string[] }> {
  const { inventory, interfaces } = await lookAtMachine();
  const named = [...new Set(options.interface?.split(",").map((name) => name.trim()))];
  const country = countryOf(options.country, invitation?.country, inventory.country);
  const { planned, skipped } = planRadios(inventory, {
    country,
    mode: options.mode,
    interfaces: named,
    cells: invitation?.cell,
  });
  const cables = named
    .filter((name) => !inventory.interfaces.some((device) => device.name === name))
    .map((name) => cableOf(name, interfaces, invitation?.address_pool));
  if (planned.length + cables.length === 0)
    throw refusal(
      skipped.length > 0
        ? "no radio can be used:"
        : "there is no radio; name any other interface with --interface",
      ...skipped,
    );
  const strategy = invitation ? invitation.strategy : planned.length > 1 ? "auto" : undefined;
  const mesh = {
    ...invitation,
    country,
    strategy: STRATEGY_NAMES.find(
      (name) => name === strategy && !SWITCHING_STRATEGIES.includes(name),
    ),
  };
  return { radios: planned, cables, mesh, isGateway: options.gateway, skipped };
}

/** What is there is kept beside it, since nothing else may have that key. */
function save(path: string, text: string, mode: number): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    const before = linuxFiles.read(path);
    if (before === text) return;
    if (before !== undefined && hasContent(before)) {
      let count = 1;
      while (existsSync(`${path}.${count}.old`)) count++;
      writeFileSync(`${path}.${count}.old`, before, { mode, flag: "wx", flush: true });
      console.log(printable(`kept the earlier ${path} as ${path}.${count}.old`));
    }
    writeFileSync(path, "", { mode, flag: "a" });
    linuxFiles.write(path, text);
  } catch (error) {
    throw refusal(`cannot write ${path}: ${causeOf(error)}; try as root, or give another --config`);
  }
}

function hasContent(text: string): boolean {
  return /^\s*[^\s#]/m.test(text);
}

export async function init(options: Options): Promise<void> {
  const path = resolve(options.config);
  if (!options.force && existsSync(path) && hasContent(readUserFile(path, MAX_CONFIG_BYTES)))
    throw refusal(`${path} exists; edit it, or replace it with --force`);
  const source = options.join === "-" ? "/dev/stdin" : options.join;
  const invitation =
    source === undefined
      ? undefined
      : readInvitation(source, readUserFile(source, MAX_INVITATION_BYTES));
  const isOpenWrt = dirname(path) === "/etc/config";
  const keyPath = join(isOpenWrt ? "/etc/braid" : dirname(path), "mesh.key");
  const keys =
    invitation?.keys ??
    (existsSync(keyPath) ? keysIn(keyPath) : [formatKey(linuxCrypto.randomBytes(KEY_BYTES))]);
  if (keys.length > 0 && parseKeys(keys.join("\n")).fault)
    throw refusal(`${source}: its key is damaged; make a new invitation`);
  const { skipped, ...first } = await plan(options, invitation);
  const form = options.format ?? (isOpenWrt ? "uci" : "toml");
  if (keys.length > 0) save(keyPath, `${keys.join("\n")}\n`, 0o600);
  save(
    path,
    writeDraft(
      firstConfig({ ...first, keyFile: keys.length > 0 ? keyPath : undefined }, form),
      form,
    ),
    0o644,
  );
  const lines = [
    ...first.radios.map(
      ({ name, cell }) => `${name}: channel ${cell.channel}, ${cell.mode ?? "mesh"}`,
    ),
    ...first.cables.map(({ name, address }) => `${name}: ${address ?? "as it is set up"}`),
    ...skipped.map((line) => `left out: ${line}`),
    ...(first.radios.length > 0 && !first.mesh.country
      ? ["no country is set, which rules out most channels; see --country"]
      : []),
    `wrote ${path}${keys.length > 0 ? ` and ${keyPath}` : ""}`,
    `next: braid doctor, and ${isOpenWrt ? "service braid start" : "systemctl start braid"}`,
    ...(invitation
      ? []
      : ["for another router: braid invite | ssh root@OTHER braid init --join -"]),
  ];
  console.log(lines.map(printable).join("\n"));
}

export async function invite(options: { config: string }): Promise<void> {
  const { config } = await readConfiguration(options.config);
  const { key_file: keyFile } = config.security;
  const strategy = STRATEGY_NAMES.find((name) => Object.hasOwn(config.plugins, name));
  keepOutputPrivate();
  process.stdout.write(
    writeInvitation(config, keyFile === undefined ? [] : keysIn(keyFile), strategy),
  );
}
