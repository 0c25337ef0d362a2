/** Lists nftables' rules with `nft`, and completes them where its JSON leaves something out. */
import { listedTables } from "../firewall/iptables.ts";
import { type Fields, fieldsOf, kindOf, listOf, textOf } from "../firewall/json.ts";
import { needsElements, objectsOf, tableOf } from "../firewall/nftables.ts";
import type { IptablesListing } from "../host/firewall.ts";
import { FAMILIES } from "../net/address.ts";
import { listIptables } from "./firewall-iptables.ts";
import { listActiveTables, listChainDevices } from "./firewall-netlink.ts";
import { findProgram, listWith, MAX_LISTING_CHARACTERS } from "./firewall-programs.ts";
import type { NetlinkClient } from "./netlink/socket.ts";

/** Each takes one run of nft. */
const MAX_SETS = 64;

/** nft reads its arguments as a script, so no other name may be passed to it. */
const PLAIN_NAME = /^[A-Za-z_.][\w./-]*$/;

export interface NftablesListing {
  objects: unknown[];
  listings: IptablesListing[];
  /** The full names of the sets whose elements are among the objects. */
  sets: ReadonlySet<string>;
}

export const NO_TABLES: NftablesListing = { objects: [], listings: [], sets: new Set() };

function parseObjects(text: string): unknown[] {
  try {
    const { nftables } = fieldsOf(JSON.parse(text));
    if (Array.isArray(nftables)) return nftables;
  } catch {
    // It is reported below.
  }
  throw new Error("nft gave no valid JSON");
}

function fullName(object: Fields): string {
  return `${tableOf(object)} ${textOf(object.name)}`;
}

async function addElements(sets: readonly Fields[], signal: AbortSignal): Promise<void> {
  if (sets.length > MAX_SETS)
    throw new Error(`more than ${MAX_SETS} sets hold interfaces or verdicts`);
  let characters = 0;
  for (const set of sets) {
    const names = [set.family, set.table, set.name].map(textOf);
    if (!names.every((name) => PLAIN_NAME.test(name)))
      throw new Error(`nft cannot list the set ${fullName(set)}`);
    const kind = set.map === undefined ? "set" : "map";
    const text = await listWith("nft", ["--json", "list", kind, ...names], signal);
    characters += text.length;
    if (characters > MAX_LISTING_CHARACTERS) throw new Error("nft lists more than 4 MiB");
    set.elem = objectsOf(parseObjects(text), kind)[0]?.elem;
  }
}

/** Without iptables' own listing, nft's is still sound, but no two extensions count as equal. */
async function listExtensions(objects: unknown[], signal: AbortSignal): Promise<IptablesListing[]> {
  const extended = objectsOf(objects, "rule").filter(({ expr }) =>
    listOf(expr).some((statement) => kindOf(statement) === "xt"),
  );
  const listings: IptablesListing[] = [];
  for (const family of FAMILIES) {
    if (!extended.some((rule) => rule.family === (family === 4 ? "ip" : "ip6"))) continue;
    const listing = await listIptables(family, "nft", signal).catch(() => undefined);
    if (listing !== undefined) listings.push(listing);
  }
  return listings;
}

/** A host without nft has usually made all its tables with iptables-nft. */
async function listWithoutNft(tables: string[], signal: AbortSignal): Promise<NftablesListing> {
  const attempts = FAMILIES.map((family) => listIptables(family, "nft", signal).catch(() => []));
  const listings = (await Promise.all(attempts)).flat();
  const listed = listings.flatMap(listedTables);
  if (!tables.every((table) => listed.includes(table))) throw new Error("nft is not installed");
  return { ...NO_TABLES, listings };
}

export async function listNftables(
  netlink: NetlinkClient,
  signal: AbortSignal,
): Promise<NftablesListing> {
  const tables = await listActiveTables(netlink);
  if (tables.length === 0) return NO_TABLES;
  if (findProgram("nft") === undefined) return listWithoutNft(tables, signal);
  // `--terse` leaves out the elements of named sets, which may be a million addresses.
  const all = parseObjects(await listWith("nft", ["--json", "--terse", "list", "ruleset"], signal));
  const objects = all.filter((object) => {
    const [body] = objectsOf([object], "chain", "rule", "set", "map");
    return body !== undefined && tables.includes(tableOf(body));
  });
  const devices = await listChainDevices(netlink);
  for (const chain of objectsOf(objects, "chain")) chain.dev = devices.get(fullName(chain));
  const sets = objectsOf(objects, "set", "map").filter(needsElements);
  await addElements(sets, signal);
  const listings = await listExtensions(objects, signal);
  return { objects, listings, sets: new Set(sets.map(fullName)) };
}
