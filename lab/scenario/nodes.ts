/** Gives a scenario's nodes their radios, addresses and configurations. */

import { METRES_IN_DEGREE } from "../../daemon/capacity/live-mesh.ts";
import { isTable } from "../../daemon/config/changes.ts";
import { at } from "../../daemon/model/lists.ts";
import { type Address, type Family, readAddress } from "../../daemon/net/address.ts";
import { SWITCHING_STRATEGIES } from "../../plugins/index.ts";
import { generatePositions } from "./generate.ts";
import { hardwareOf } from "./hardware.ts";
import { KEY_FILE, type Radio, type RadioLink, type ScenarioNode } from "./scenario.ts";
import { MAX_RADIOS, type NodeEntry, type ScenarioFile } from "./schema.ts";

const HOSTS_IN_BLOCK = 254;

/** The generated nodes, amended and followed by the listed ones. */
export function nodeEntries(file: ScenarioFile): NodeEntry[] {
  const entries = new Map<string, NodeEntry>();
  for (const [index, position] of generatePositions(file).entries()) {
    const name = `n${index + 1}`;
    entries.set(name, { name, ...position, announce: [], daemon: true, braid: {} });
  }
  for (const entry of file.node) entries.set(entry.name, { ...entries.get(entry.name), ...entry });
  return [...entries.values()];
}

/** Radio R of node N is 198.18.R.N and 2001:db8:R::N, from the ranges kept for tests. */
function standardAddress(family: Family, node: number, radio: number): Address {
  if (family === 6) {
    const bytes = Buffer.alloc(16);
    bytes.writeUInt32BE(0x20010db8);
    bytes.writeUInt16BE(radio, 4);
    bytes.writeUInt16BE(node + 1, 14);
    return readAddress(bytes, 0, 6);
  }
  const block = Math.floor(node / HOSTS_IN_BLOCK) * MAX_RADIOS + radio;
  return `198.${18 + (block >> 8)}.${block & 255}.${(node % HOSTS_IN_BLOCK) + 1}`;
}

export function buildNodes(file: ScenarioFile, entries: readonly NodeEntry[]): ScenarioNode[] {
  const families = ([4, 6] as const).filter((family) => file.defaults[`ipv${family}`]);
  const taken = new Set(entries.flatMap(({ address, address6 }) => [address, address6]));
  const freeAddress = (family: Family, node: number, radio: number): Address => {
    let spare = node;
    while (taken.has(standardAddress(family, spare, radio))) spare++;
    taken.add(standardAddress(family, spare, radio));
    return standardAddress(family, spare, radio);
  };
  let radioCount = 0;
  return entries.map((entry, index) => {
    const given = { 4: entry.address, 6: entry.address6 };
    const radios = hardwareOf(entry, file).map((hardware, place): Radio => {
      const octets = [0x02, 0, 0, place, (index + 1) >> 8, (index + 1) & 255];
      return {
        id: radioCount++,
        node: index,
        name: `wlan${place}`,
        ...hardware,
        mac: octets.map((octet) => octet.toString(16).padStart(2, "0")).join(":"),
        addresses: families.map(
          (family) => (place === 0 && given[family]) || freeAddress(family, index, place),
        ),
      };
    });
    const { name, daemon, x, y } = entry;
    const position = x === undefined && y === undefined ? undefined : { x: x ?? 0, y: y ?? 0 };
    return {
      index,
      name,
      address: at(at(radios, 0).addresses, 0),
      radios,
      position,
      daemon,
      isLeaky: entry.leaky ?? false,
      hasUplink: false,
      config: {},
    };
  });
}

function merged(
  base: Record<string, unknown>,
  over: Record<string, unknown>,
): Record<string, unknown> {
  const keys = [...new Set([...Object.keys(base), ...Object.keys(over)])];
  return Object.fromEntries(
    keys.map((key) => {
      const [under, above] = [base[key], over[key]];
      return [key, isTable(under) && isTable(above) ? merged(under, above) : (above ?? under)];
    }),
  );
}

/** The daemons are told how far the air carries, as an operator would tell them. */
function modelSettings({ position }: ScenarioNode, { air }: ScenarioFile): Record<string, unknown> {
  const model = { interference_hops: air.interference_hops, range_m: air.range_m };
  if (air.interference_m === undefined) return { model };
  return {
    model: { ...model, interference: "distance", interference_m: air.interference_m },
    ...(position && {
      node: { latitude: position.y / METRES_IN_DEGREE, longitude: position.x / METRES_IN_DEGREE },
    }),
  };
}

/** `pinned` holds the links whose loss is to count in their cost without happening. */
export function nodeConfig(
  node: ScenarioNode,
  entry: NodeEntry,
  file: ScenarioFile,
  pinned: readonly { link: RadioLink; sender: Radio }[],
): Record<string, unknown> {
  const switches = SWITCHING_STRATEGIES.includes(file.strategy ?? "");
  const switchable = switches ? node.radios[1] : undefined;
  const interfaces = node.radios
    .filter((radio) => radio !== switchable)
    .map(({ id, name, channel, widthMhz }, place) => {
      const table = {
        name,
        ...(file.defaults.tunable && { channel }),
        ...(file.defaults.tunable && widthMhz !== 20 && { width_mhz: widthMhz }),
        ...(switches && { mode: "ibss" }),
        ...(switchable && place === 0 && { switchable: switchable.name }),
      };
      const multipliers = pinned
        .filter(({ link }) => link.to === id)
        .flatMap(({ link, sender }) => sender.addresses.map((address) => [address, 1 - link.loss]));
      return multipliers.length === 0
        ? table
        : { ...table, link_multipliers: Object.fromEntries(multipliers) };
    });
  const isHostName =
    /^[a-z0-9]([\w-]{0,61}[a-z0-9])?$/i.test(node.name) && !/^localhost$/i.test(node.name);
  const base = {
    interface: interfaces,
    ...(file.defaults.tunable && { radios: { country: "US" } }),
    ...(file.defaults.tunable && !file.defaults.ipv4 && { olsr: { ipv4: false } }),
    ...(file.defaults.signed && { security: { key_file: KEY_FILE.name } }),
    announce: entry.announce.map((prefix) => ({ prefix })),
    ...modelSettings(node, file),
    plugins: {
      names: { name: isHostName ? node.name : `n${node.index + 1}` },
      ...(file.strategy && (!switches || switchable) && { [file.strategy]: {} }),
    },
  };
  return merged(merged(base, file.braid), entry.braid);
}
