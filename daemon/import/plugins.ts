/** olsrd's plugins that braid has a counterpart of. */

import type { DraftTable } from "../config/draft.ts";
import { endpointText, parseAddress } from "../net/address.ts";
import type { Statement } from "./statement.ts";
import { all, type Worksheet } from "./worksheet.ts";

const PORTS: Record<string, number> = { txtinfo: 2006, jsoninfo: 9090, netjson: 2005 };

export interface Plugins {
  tables: DraftTable[];
  position: { latitude?: number | undefined; longitude?: number | undefined };
  /** Undefined without dyn_gw; otherwise the hosts that it pings. */
  uplinkHosts: string[] | undefined;
}

/** "txtinfo", of "/usr/lib/olsrd_txtinfo.so.1.1". */
export function pluginName({ values: [library = ""] }: Statement): string {
  return library
    .toLowerCase()
    .replace(/^.*\//, "")
    .replace(/^olsrd_|\.(so|dll).*$/g, "");
}

class Parameters {
  readonly #sheet: Worksheet;
  readonly #statements: Statement[];

  constructor(sheet: Worksheet, blocks: readonly Statement[]) {
    this.#sheet = sheet;
    this.#statements = blocks.flatMap(({ body }) => body);
    sheet.carry(...blocks);
  }

  /** The first that `read` can use is carried over. */
  take<Value>(key: string, read: (text: string) => Value | undefined): Value | undefined {
    const statement = this.#statements.find(
      ({ values: [name, text = ""] }) =>
        name?.toLowerCase() === key && read(text.trim()) !== undefined,
    );
    this.#sheet.carry(statement);
    return statement && read(statement.values[1]?.trim() ?? "");
  }
}

const matching = (pattern: RegExp) => (text: string) => (pattern.test(text) ? text : undefined);
const within = (least: number, most: number) => (text: string) =>
  text && Number(text) >= least && Number(text) <= most ? Number(text) : undefined;

/** olsrd listens everywhere, and then answers only whom `accept` names; by default, loopback. */
function serverTable(
  name: string,
  usualPort: number,
  given: Parameters,
  isIpv6: boolean,
): DraftTable {
  const isAny = (address: string | undefined): boolean => address === "0.0.0.0" || address === "::";
  const [accept, bound] = [given.take("accept", parseAddress), given.take("listen", parseAddress)];
  const isPrivate = accept === undefined || accept === "::1" || accept.startsWith("127.");
  const [loopback, any] = isIpv6 ? ["::1", "::"] : ["127.0.0.1", "0.0.0.0"];
  const address = isPrivate ? loopback : (bound ?? any);
  const port = given.take("port", within(1, 65_535)) ?? usualPort;
  return {
    name: `plugins.${name}`,
    comment: isAny(accept) ? "As under olsrd, whoever reaches this port can read it." : undefined,
    settings: {
      listen: endpointText({ address, port }),
      accept: isPrivate || isAny(accept) ? undefined : accept,
    },
  };
}

function namesTable(given: Parameters): DraftTable {
  return {
    name: "plugins.names",
    settings: {
      name: given.take(
        "name",
        (text) => /^(?!localhost\b)[a-z0-9]([\w-]{0,61}[a-z0-9])?(?=\.|$)/i.exec(text)?.[0],
      ),
      hosts_file: given.take("hosts-file", matching(/^\/[ -~]+$/)),
      domain: given.take(
        "suffix",
        (text) => /^\.?([a-z0-9-]{1,63}(\.[a-z0-9-]{1,63}){0,2})$/i.exec(text)?.[1],
      ),
    },
  };
}

/**
 * dyn_gw's parameters form groups: networks, and then the pings that guard them. Pings that come
 * first guard the default route, which is also what it announces without any parameter.
 */
function uplinkHostsOf(sheet: Worksheet, blocks: readonly Statement[]): string[] | undefined {
  const groups: { networks: Statement[]; pings: Statement[] }[] = [];
  for (const parameter of blocks.flatMap(({ body }) => body)) {
    const key = parameter.values[0]?.toLowerCase();
    if (key !== "hna" && key !== "ping") continue;
    if (groups.length === 0 || (key === "hna" && groups.at(-1)?.pings.length))
      groups.push({ networks: [], pings: [] });
    groups.at(-1)?.[key === "hna" ? "networks" : "pings"].push(parameter);
  }
  const isDefault = ({ values }: Statement): boolean =>
    /^\s*0\.0\.0\.0\s+0\.0\.0\.0\s*$/.test(values[1] ?? "");
  for (const network of groups.flatMap(({ networks }) => networks))
    if (isDefault(network)) sheet.carry(network);
    else sheet.remark(network, "this network is NOT announced; add an [[announce]] for it");
  const uplinks = groups.filter(
    ({ networks }) => networks.length === 0 || networks.some(isDefault),
  );
  const pings = uplinks
    .flatMap((group) => group.pings)
    .filter(({ values }) => parseAddress(values[1] ?? ""));
  sheet.carry(...blocks, ...pings);
  if (groups.length > 0 && uplinks.length === 0) return undefined;
  return pings.flatMap(({ values }) => parseAddress(values[1] ?? "") ?? []);
}

export function pluginsOf(
  sheet: Worksheet,
  statements: readonly Statement[],
  isIpv6: boolean,
): Plugins {
  const blocksOf = (...names: string[]): Statement[] =>
    all(statements, "LoadPlugin").filter((block) => names.includes(pluginName(block)));
  const tables = Object.entries(PORTS).flatMap(([name, port]) =>
    blocksOf(name).length > 0
      ? serverTable(name, port, new Parameters(sheet, blocksOf(name)), isIpv6)
      : [],
  );
  const [names, gateways] = [blocksOf("nameservice"), blocksOf("dyn_gw", "dyn_gw_plain")];
  const given = new Parameters(sheet, names);
  sheet.remark(
    names[0],
    "braid's names plugin stands in for it, and exchanges names with braid nodes only",
  );
  const [latitude, longitude] = [
    given.take("lat", within(-90, 90)),
    given.take("lon", within(-180, 180)),
  ];
  return {
    tables: [...tables, ...(names.length > 0 ? [namesTable(given)] : [])],
    position: latitude === undefined || longitude === undefined ? {} : { latitude, longitude },
    uplinkHosts: gateways.length > 0 ? uplinkHostsOf(sheet, gateways) : undefined,
  };
}
