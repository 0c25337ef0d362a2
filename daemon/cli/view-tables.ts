/** The columns of each view. */

import type {
  BundleLinkRow,
  BundleRow,
  EventRow,
  PathRow,
  RouteRow,
  ViewRows,
} from "../documents/views.ts";
import { endpointText } from "../net/address.ts";
import type { ViewRow } from "../plugin/contract.ts";
import { capacityTable } from "./capacity-tables.ts";
import { channelTable, radioTable, surveyTable } from "./radio-tables.ts";
import { amount, type Column, duration, percent, renderFacts, renderTable } from "./table.ts";

const decimals = (value: number | null): string | undefined => value?.toFixed(2);

function relayRole({ relay, relay_selector }: ViewRows["neighbours"][number]): string | null {
  if (relay && relay_selector) return "both";
  if (relay) return "for us";
  return relay_selector ? "we are" : null;
}

function destination({ destination: prefix, kind }: RouteRow): string {
  return kind === "network" ? prefix : prefix.replace(/\/\d+$/, "");
}

export function viaText({ via, via_names }: Pick<PathRow, "via" | "via_names">): string {
  return via.length === 0
    ? "direct"
    : `via ${via.map((node, place) => via_names[place] ?? node).join(", ")}`;
}

function socketAddress(address: string, port: number | null): string {
  return port === null ? address : endpointText({ address, port });
}

function bundleTable(bundles: BundleRow[], width?: number): string {
  const rows = bundles.flatMap((bundle) =>
    bundle.links.map((link, index) => ({ ...link, bundle: index === 0 ? bundle : undefined })),
  );
  const columns: Column<BundleLinkRow & { bundle: BundleRow | undefined }>[] = [
    { title: "NEIGHBOUR", cell: ({ bundle }) => bundle?.neighbour ?? "" },
    { title: "NAME", kind: "name", cell: ({ bundle }) => (bundle ? bundle.name : "") },
    { title: "LINK", cell: (row) => row.interface },
    { title: "ETT", kind: "number", cell: (row) => decimals(row.ett) },
    { title: "SHARE", kind: "number", cell: (row) => `${Math.round(row.share * 100)}%` },
    { title: "SENT", kind: "number", cell: (row) => amount(row.sent_bytes, "B") },
    { title: "RECEIVED", kind: "number", cell: (row) => amount(row.received_bytes, "B") },
  ];
  return renderTable(columns, rows, width);
}

function eventList(events: EventRow[], width?: number): string {
  const line = ({ age_s, level, event, about, reason }: EventRow): [string, string] => {
    const details = Object.entries(about)
      .map((pair) => pair.join(" "))
      .join(", ");
    const words = [
      level === "info" ? "" : `${level}: `,
      event,
      details && ` (${details})`,
      reason && `: ${reason}`,
    ];
    return [`${duration(age_s)} ago`, words.join("")];
  };
  return renderFacts(events.map(line), width);
}

type Renderer<Rows> = (rows: Rows, width?: number) => string;

function tableOf<Row>(...columns: Column<Row>[]): Renderer<Row[]> {
  return (rows, width) => renderTable(columns, rows, width);
}

const TABLES: { [Name in keyof ViewRows]: Renderer<ViewRows[Name]> } = {
  neighbours: tableOf(
    { title: "NEIGHBOUR", cell: (row) => row.address },
    { title: "NAME", kind: "name", cell: (row) => row.name },
    { title: "STATE", cell: (row) => (row.symmetric ? "symmetric" : "one-way") },
    { title: "SPEAKS", cell: (row) => row.speaks },
    { title: "LINKS", kind: "number", cell: (row) => row.links },
    { title: "ETX", kind: "number", cell: (row) => decimals(row.etx) },
    { title: "RELAY", cell: relayRole },
  ),
  links: tableOf(
    { title: "INTERFACE", cell: (row) => row.interface },
    { title: "REMOTE", cell: (row) => row.remote_address },
    { title: "NAME", kind: "name", cell: (row) => row.name },
    { title: "USE", cell: (row) => (row.status === "symmetric" ? row.use : row.status) },
    { title: "LQ", kind: "number", cell: (row) => decimals(row.lq) },
    { title: "NLQ", kind: "number", cell: (row) => decimals(row.nlq) },
    { title: "ETX", kind: "number", cell: (row) => decimals(row.etx) },
    { title: "MBIT/S", kind: "number", cell: (row) => row.rate_mbit?.toFixed(1) },
    { title: "ETT", kind: "number", cell: (row) => decimals(row.ett) },
    { title: "DBM", kind: "name", cell: (row) => row.signal_dbm },
  ),
  labels: tableOf(
    { title: "IN", kind: "number", cell: (row) => row.in },
    { title: "ACTION", cell: (row) => row.action },
    { title: "OUT", kind: "number", cell: (row) => row.out },
    { title: "DESTINATION", cell: (row) => row.destination ?? "(static)" },
    { title: "NAME", kind: "name", cell: (row) => row.name },
    { title: "NEXT HOP", cell: (row) => row.next_hop },
    { title: "NAME", kind: "name", cell: (row) => row.next_hop_name },
    { title: "PACKETS", kind: "number", cell: (row) => row.packets },
  ),
  paths: (paths, width) =>
    renderFacts(
      paths.map(({ destination, name, reason, state, cost, share, packets, ...rest }) => {
        const figures = `cost ${decimals(cost)}, ${percent(share)} of flows, ${packets ?? 0} packets`;
        const way = state === "no way" ? "" : `, ${viaText(rest)}`;
        return [
          destination,
          `${name ? `${name}: ` : ""}${state}${way} (${reason})${state === "up" ? `; ${figures}` : ""}`,
        ];
      }),
      width,
    ),
  queues: tableOf(
    { title: "INTERFACE", cell: (row) => row.interface },
    { title: "MBIT/S", kind: "number", cell: (row) => row.shaped_mbit?.toFixed(1) },
    { title: "CLASS", cell: (row) => row.class },
    { title: "WEIGHT", kind: "number", cell: (row) => row.weight },
    { title: "WAITING", kind: "number", cell: (row) => `${row.backlog_packets}/${row.length}` },
    { title: "SENT", kind: "number", cell: (row) => amount(row.sent_bytes, "B") },
    { title: "DROPS", kind: "number", cell: (row) => row.drops },
  ),
  flows: tableOf(
    { title: "PROTO", cell: (row) => row.protocol },
    { title: "FROM", cell: (row) => socketAddress(row.source, row.source_port) },
    { title: "TO", cell: (row) => socketAddress(row.destination, row.destination_port) },
    { title: "CLASS", cell: (row) => row.class },
    { title: "BYTES", kind: "number", cell: (row) => amount(row.bytes, "B") },
    { title: "IDLE", kind: "number", cell: (row) => `${Math.floor(row.idle_s)} s` },
  ),
  gateways: tableOf(
    { title: "GATEWAY", cell: (row) => row.address },
    { title: "NAME", kind: "name", cell: (row) => row.name },
    { title: "STATE", cell: (row) => row.state },
    { title: "COST", kind: "number", cell: (row) => decimals(row.cost) },
    {
      title: "DOWN",
      kind: "number",
      cell: (row) => amount(row.downlink_kbit && row.downlink_kbit * 1000, "bit/s"),
    },
    {
      title: "UP",
      kind: "number",
      cell: (row) => amount(row.uplink_kbit && row.uplink_kbit * 1000, "bit/s"),
    },
    { title: "SCORE", kind: "number", cell: (row) => decimals(row.score) },
  ),
  events: eventList,
  bundles: bundleTable,
  radios: radioTable,
  channels: channelTable,
  survey: surveyTable,
  capacity: capacityTable,
  routes: tableOf(
    { title: "DESTINATION", cell: destination },
    { title: "NAME", kind: "name", cell: (row) => row.name },
    { title: "NEXT HOP", cell: (row) => row.next_hop },
    { title: "NAME", kind: "name", cell: (row) => row.next_hop_name },
    { title: "COST", kind: "number", cell: (row) => decimals(row.cost) },
    { title: "HOPS", kind: "number", cell: (row) => row.hops },
    { title: "DEVICE", cell: (row) => (row.installed ? row.interface : "(none)") },
  ),
  topology: tableOf(
    { title: "FROM", cell: (row) => row.from },
    { title: "NAME", kind: "name", cell: (row) => row.from_name },
    { title: "TO", cell: (row) => row.to },
    { title: "NAME", kind: "name", cell: (row) => row.to_name },
    { title: "LQ", kind: "number", cell: (row) => decimals(row.lq) },
    { title: "NLQ", kind: "number", cell: (row) => decimals(row.nlq) },
    { title: "COST", kind: "number", cell: (row) => decimals(row.cost) },
  ),
};

/** A plugin's view gets one column for each field. */
function pluginTable(rows: ViewRow[], width?: number): string {
  const keys = [...new Set(rows.flatMap((row) => Object.keys(row ?? {})))];
  const columns = keys.map(
    (key): Column<ViewRow> => ({
      title: key.toUpperCase().replaceAll("_", " "),
      kind: rows.some((row) => typeof row?.[key] === "number") ? "number" : undefined,
      cell: (row) => row?.[key]?.toString(),
    }),
  );
  return renderTable(columns, rows, width);
}

export function renderView(name: string, rows: unknown[], width?: number): string {
  if (rows.length === 0 && name === "queues") return "no radio has needed a shaper";
  if (rows.length === 0) return `no ${name}`;
  const render = Object.hasOwn(TABLES, name) ? TABLES[name as keyof ViewRows] : pluginTable;
  return (render as Renderer<unknown[]>)(rows, width);
}
