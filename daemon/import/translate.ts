/** From olsrd's statements to braid's configuration. Pure. */
import type { DraftTable } from "../config/draft.ts";
import { addressBytes, familyOf, parseAddress } from "../net/address.ts";
import {
  isInternet,
  isRoutable,
  netmask,
  networkOf,
  type Prefix,
  parseAddressWithLength,
} from "../net/prefix.ts";
import { type DeviceOf, interfacesOf, interfaceTables, timerSettings } from "./interfaces.ts";
import { lossOf } from "./losses.ts";
import { pluginsOf } from "./plugins.ts";
import type { Statement } from "./statement.ts";
import { all, last, type Remark, Worksheet } from "./worksheet.ts";

const LARGEST = 2 ** 32 - 1;
const MAIN_TABLE = 254;
const USUAL_ROUTE_METRIC = 2;

/** What SmartGateway announces unless it is told. */
const USUAL_KBIT = { up: 128, down: 1024 };

type Find = (keyword: string) => Statement | undefined;

function lengthOf(mask: string): number | string {
  const address = parseAddress(mask);
  const bytes = address && Buffer.from(addressBytes(address));
  const lengths = Array.from({ length: 33 }, (_, length) => length);
  return (bytes && lengths.find((length) => bytes.equals(netmask(length, 4)))) ?? mask;
}

function prefixOf(sheet: Worksheet, entry: Statement): Prefix {
  const [address = "", mask] = entry.values;
  const given = parseAddressWithLength(
    mask === undefined ? address : `${address}/${lengthOf(mask)}`,
  );
  if (given === undefined)
    throw sheet.fault(entry, "write an address and its netmask, or ADDRESS/LENGTH");
  const network = networkOf(given);
  if (network !== `${given.address}/${given.length}`)
    throw sheet.fault(entry, `that has host bits set; the network is ${network}`);
  return network;
}

function networksOf(
  sheet: Worksheet,
  statements: readonly Statement[],
  families: readonly number[],
): Prefix[] {
  const blocks = all(statements, "Hna4", "Hna6");
  sheet.carry(...blocks);
  return blocks
    .flatMap(({ body }) => body)
    .flatMap((entry) => {
      const prefix = prefixOf(sheet, entry);
      sheet.carry(entry);
      if (!families.includes(familyOf(prefix)))
        sheet.remark(entry, "olsrd skips it too, as it is not of its IpVersion");
      else if (!isRoutable(prefix))
        sheet.remark(entry, "braid announces only routable unicast networks");
      else return prefix;
      return [];
    });
}

function familiesOf(sheet: Worksheet, statement: Statement | undefined): number[] {
  const word = sheet.word(statement) ?? "4";
  if (statement && !["4", "6", "6and4"].includes(word)) throw sheet.fault(statement, "use 4 or 6");
  return word.split("and").map(Number);
}

function bandwidthOf(sheet: Worksheet, find: Find): DraftTable["settings"] {
  if (!sheet.flag(find("SmartGateway"))) return {};
  sheet.remark(
    find("SmartGateway"),
    "braid announces and weighs gateways' bandwidth, but opens no tunnels",
  );
  const kbit = (place: number): number | undefined =>
    sheet.number(find("SmartGatewaySpeed"), 1, 320_000_000, place);
  return { uplink_kbit: kbit(0) ?? USUAL_KBIT.up, downlink_kbit: kbit(1) ?? USUAL_KBIT.down };
}

/** olsrd takes 0 for "auto". */
function routingTable(sheet: Worksheet, find: Find, hasQuality: boolean): DraftTable {
  const number = (keyword: string): number | undefined =>
    sheet.number(find(keyword), 0, LARGEST) || undefined;
  const [table, defaultTable] = [number("RtTable"), number("RtTableDefault")];
  const settings = {
    metric: hasQuality ? "etx" : "hops",
    table,
    default_table:
      defaultTable ?? (table === undefined || table === MAIN_TABLE ? undefined : MAIN_TABLE),
    rule_priority: number("RtTablePriority"),
    default_rule_priority: number("RtTableDefaultPriority"),
    relayed_rule_priority: number("RtTableDefaultOlsrPriority"),
    kernel_metric: number("FIBMetricDefault") ?? USUAL_ROUTE_METRIC,
  };
  const remarks = {
    metric: "As olsrd routes. Once all nodes run braid, remove this line, and rates count too.",
  };
  return { name: "routing", settings, remarks };
}

function protocolSettings(
  sheet: Worksheet,
  find: Find,
  hasQuality: boolean,
): DraftTable["settings"] {
  const algorithm = sheet.word(find("LinkQualityAlgorithm"));
  const share = (keyword: string): number | undefined => sheet.number(find(keyword), 0.01, 0.99);
  const dialect = algorithm?.startsWith("etx_ffeth") ? "etx_ffeth" : undefined;
  return {
    dialect: hasQuality ? dialect : "rfc3626",
    willingness: sheet.number(find("Willingness"), 0, 7),
    tc_redundancy: sheet.number(find("TcRedundancy"), 0, 2),
    mpr_coverage: sheet.number(find("MprCoverage"), 1, 20),
    hysteresis: sheet.flag(find("UseHysteresis")) || undefined,
    hysteresis_scaling: share("HystScaling"),
    hysteresis_low: share("HystThrLow"),
    hysteresis_high: share("HystThrHigh"),
  };
}

function mainAddress(sheet: Worksheet, statement: Statement | undefined): DraftTable["settings"] {
  if (statement === undefined) return {};
  const address = parseAddress(sheet.word(statement) ?? "");
  if (address === undefined) throw sheet.fault(statement, "use an IP address");
  return /^(0\.0\.0\.0|::)$/.test(address)
    ? {}
    : { [familyOf(address) === 4 ? "address" : "address6"]: address };
}

export function translate(
  name: string,
  statements: readonly Statement[],
  deviceOf: DeviceOf,
): { tables: DraftTable[]; remarks: Remark[] } {
  const sheet = new Worksheet(name);
  const find: Find = (keyword) => last(statements, keyword);
  const families = familiesOf(sheet, find("IpVersion"));
  const hasQuality = sheet.number(find("LinkQualityLevel"), 0, 2) !== 0;
  const interfaces = interfacesOf(sheet, statements, deviceOf);
  const { uplinkHosts, ...plugins } = pluginsOf(sheet, statements, !families.includes(4));
  const fixed = networksOf(sheet, statements, families);
  const networks = new Set([
    ...fixed,
    ...(uplinkHosts && families.includes(4) ? ["0.0.0.0/0"] : []),
  ]);
  const bandwidth = bandwidthOf(sheet, find);
  const olsr = {
    ipv4: families.includes(4) ? undefined : false,
    ipv6: families.includes(6) ? undefined : false,
    ...protocolSettings(sheet, find, hasQuality),
    ...timerSettings(sheet, interfaces),
  };
  const tables: DraftTable[] = [
    { name: "node", settings: { ...mainAddress(sheet, find("MainIp")), ...plugins.position } },
    ...interfaceTables(sheet, interfaces),
    ...[...networks].map((prefix) => ({
      name: "announce",
      isRepeated: true,
      settings: { prefix, ...(isInternet(prefix) && bandwidth) },
    })),
    {
      name: "gateway",
      settings: {
        check_uplink: fixed.some(isInternet) && !uplinkHosts ? false : undefined,
        check_hosts: uplinkHosts?.length ? uplinkHosts : undefined,
      },
      remarks: {
        check_uplink:
          "As under olsrd. Remove this line to announce the gateway only while its uplink works.",
      },
    },
    routingTable(sheet, find, hasQuality),
    { name: "olsr", settings: olsr },
    ...plugins.tables,
  ];
  return { tables, remarks: sheet.remarks(statements, lossOf) };
}
