/** The columns of each view. */
import type { BundleLinkRow, BundleRow, RouteRow, ViewRows } from "../control/documents.ts";
import type { ViewRow } from "../plugin/contract.ts";
import { amount, type Column, renderTable } from "./table.ts";

const decimals = (value: number | null): string | undefined => value?.toFixed(2);

function relayRole({ relay, relay_selector }: ViewRows["neighbours"][number]): string | null {
  if (relay && relay_selector) return "both";
  if (relay) return "for us";
  return relay_selector ? "we are" : null;
}

function destination({ destination: prefix, kind }: RouteRow): string {
  return kind === "network" ? prefix : prefix.replace(/\/\d+$/, "");
}

function bundleTable(bundles: BundleRow[], width?: number): string {
  const rows = bundles.flatMap((bundle) =>
    bundle.links.map((link, index) => ({ ...link, bundle: index === 0 ? bundle : undefined })),
  );
  const columns: Column<BundleLinkRow & { bundle: BundleRow | undefined }>[] = [
    { title: "NEIGHBOUR", cell: ({ bundle }) => bundle?.neighbour ?? "" },
    { title: "NAME", kind: "name", cell: ({ bundle }) => (bundle ? bundle.name : "") },
    { title: "LINK", cell: (row) => row.interface },
    { title: "ETX", kind: "number", cell: (row) => decimals(row.etx) },
    { title: "SHARE", kind: "number", cell: (row) => `${Math.round(row.share * 100)}%` },
    { title: "SENT", kind: "number", cell: (row) => amount(row.sent_bytes, "B") },
    { title: "RECEIVED", kind: "number", cell: (row) => amount(row.received_bytes, "B") },
  ];
  return renderTable(columns, rows, width);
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
    { title: "STATUS", cell: (row) => row.status },
    { title: "LQ", kind: "number", cell: (row) => decimals(row.lq) },
    { title: "NLQ", kind: "number", cell: (row) => decimals(row.nlq) },
    { title: "ETX", kind: "number", cell: (row) => decimals(row.etx) },
  ),
  bundles: bundleTable,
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
  if (rows.length === 0) return `no ${name}`;
  const render = Object.hasOwn(TABLES, name) ? TABLES[name as keyof ViewRows] : pluginTable;
  return (render as Renderer<unknown[]>)(rows, width);
}
