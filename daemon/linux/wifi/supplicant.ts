/**
 * An encrypted mesh, through wpa_supplicant's control socket. The password stays with
 * wpa_supplicant: braid picks the network block by its name, and sets only where and how it joins.
 */
import { causeOf } from "../../host/log.ts";
import type { Cell, Tuning } from "../../host/radios.ts";
import type { ControlLine } from "../../host/sidelines.ts";
import { frequencyOf } from "../../model/channels.ts";
import { openControlLine } from "./control-line.ts";

const MESH_MODE = "5";
const MAX_PAGES = 32;
const WIDTH_CODES: Record<number, number> = { 80: 1, 160: 2 };

type Ask = ControlLine["ask"];

/** As wpa_supplicant prints a name: printable ASCII, with all else escaped. */
function escaped(name: string): string {
  const printed = (byte: number): string => {
    const character = String.fromCharCode(byte);
    if (byte < 32 || byte > 126) return `\\x${byte.toString(16).padStart(2, "0")}`;
    return character === '"' || character === "\\" ? `\\${character}` : character;
  };
  return [...Buffer.from(name)].map(printed).join("");
}

/** From the answer to LIST_NETWORKS. */
export function networksNamed(listing: string, name: string): string[] {
  const rows = listing.split("\n").map((line) => line.split("\t"));
  return rows.flatMap(([id = "", ssid]) =>
    /^\d{1,9}$/.test(id) && ssid === escaped(name) ? id : [],
  );
}

async function talk(path: string, conversation: (ask: Ask) => Promise<unknown>): Promise<void> {
  let line: ControlLine;
  try {
    line = openControlLine(path);
  } catch (error) {
    throw new Error(
      `wpa_supplicant is not listening on ${path} (${causeOf(error)}); start it, with ctrl_interface set`,
    );
  }
  try {
    await conversation(line.ask);
  } finally {
    line.close();
  }
}

async function insist(ask: Ask, command: string): Promise<void> {
  if ((await ask(command)) !== "OK") throw new Error(`wpa_supplicant refused "${command}"`);
}

/** The list comes in pages, and ends without a sign. */
export async function allNetworks(ask: Ask): Promise<string> {
  let listing = await ask("LIST_NETWORKS");
  for (let page = listing, pages = 1; pages < MAX_PAGES; pages++) {
    const lastId = /\n(\d{1,9})\t.*$/.exec(page)?.[1];
    if (lastId === undefined) break;
    page = await ask(`LIST_NETWORKS LAST_ID=${lastId}`);
    listing += `\n${page}`;
  }
  return listing;
}

async function meshBlock(ask: Ask, name: string): Promise<string> {
  for (const id of networksNamed(await allNetworks(ask), name)) {
    const isMesh = (await ask(`GET_NETWORK ${id} mode`)) === MESH_MODE;
    if (isMesh && (await ask(`GET_NETWORK ${id} key_mgmt`)) === "SAE") return id;
  }
  throw new Error(
    `wpa_supplicant has no network with ssid="${name}", mode=5 and key_mgmt=SAE; add one to its file`,
  );
}

export function leaveEncrypted({ supplicant }: Cell, name: string): Promise<void> {
  return talk(supplicant, (ask) => insist(ask, `MESH_GROUP_REMOVE ${name}`));
}

/** `leaving` is called between the old network and the new. */
export function joinEncrypted(
  cell: Cell,
  name: string,
  tuning: Tuning,
  leaving: () => Promise<void>,
): Promise<void> {
  const { channel, widthMhz } = tuning;
  return talk(cell.supplicant, async (ask) => {
    const id = await meshBlock(ask, cell.network);
    await insist(ask, `MESH_GROUP_REMOVE ${name}`);
    await leaving();
    // It scans before it joins, and would otherwise take seconds over all channels.
    for (const key of ["frequency", "scan_freq"])
      await insist(ask, `SET_NETWORK ${id} ${key} ${frequencyOf(channel)}`);
    const wishes = {
      mesh_fwding: 0,
      beacon_int: 100,
      disable_ht40: Number(widthMhz < 40),
      disable_vht: Number(widthMhz < 80),
      max_oper_chwidth: WIDTH_CODES[widthMhz] ?? 0,
    };
    // Not every build knows these.
    for (const [key, value] of Object.entries(wishes))
      await ask(`SET_NETWORK ${id} ${key} ${value}`);
    // With networks cached on a wide channel's other half, it would make that the primary one.
    await ask("BSS_FLUSH 0");
    await insist(ask, `MESH_GROUP_ADD ${id}`);
  });
}
