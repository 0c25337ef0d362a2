/** The link state in the columns of olsrd's txtinfo. Scripts count on its tabs, and on its spelling. */
import type { LinkState, NeighbourEntry, Qualities } from "../../daemon/plugin/contract.ts";

type Cells = (string | number)[];

const yesNo = (value: boolean): string => (value ? "YES" : "NO");
const cost = (etx: number): string => (Number.isFinite(etx) ? etx.toFixed(3) : "INFINITE");
const qualities = ({ lq, nlq, etx }: Qualities): Cells => [
  lq.toFixed(3),
  nlq.toFixed(3),
  cost(etx),
];

function table(title: string, columns: string, rows: Cells[]): string {
  return [
    `Table: ${title}`,
    columns.replaceAll("|", "\t"),
    ...rows.map((cells) => cells.join("\t")),
    "\n",
  ].join("\n");
}

function neighbours(
  state: LinkState,
  lastColumn: string,
  last: (entry: NeighbourEntry) => Cells,
): string {
  return table(
    "Neighbors",
    `IP address|SYM|MPR|MPRS|Will.|${lastColumn}`,
    state
      .neighbours()
      .map((entry) => [
        entry.address,
        ...[entry.isSymmetric, entry.isRelay, entry.isRelaySelector].map(yesNo),
        entry.willingness,
        ...last(entry),
      ]),
  );
}

/** This one table has columns of fixed width. */
function gateways(state: LinkState): string {
  const widths = [6, 45, 15, 6, 9, 9, 7, 4, 0];
  const padded = (cells: Cells): string =>
    cells.map((cell, place) => String(cell).padEnd(widths[place] ?? 0)).join(" ");
  const rows = state
    .gateways()
    .map(({ address, isSelected, etx, hops, uplinkKbit = 0, downlinkKbit = 0 }) => {
      const mark = isSelected ? "s" : "u";
      const [status, ...kinds] =
        state.family === 4 ? [`${mark}-`, "ipv4", "-"] : [`-${mark}`, "-", "ipv6"];
      return [padded([status, address, cost(etx), hops, uplinkKbit, downlinkKbit, ...kinds, "-"])];
    });
  return table(
    "Gateways",
    padded([
      "Status",
      "Gateway IP",
      "ETX",
      "Hopcnt",
      "Uplink",
      "Downlnk",
      "IPv4",
      "IPv6",
      "Prefix",
    ]),
    rows,
  );
}

export const TABLES: Record<string, (state: LinkState, version: string) => string> = {
  nei: (state) => neighbours(state, "2-hop count", ({ twoHop }) => [twoHop.length]),
  // olsrd, too, has a constant in the third column.
  lin: (state) =>
    table(
      "Links",
      "Local IP|Remote IP|Hyst.|LQ|NLQ|Cost",
      state.links().map((link) => [link.local, link.remote, "0.000", ...qualities(link)]),
    ),
  rou: (state) =>
    table(
      "Routes",
      "Destination|Gateway IP|Metric|ETX|Interface",
      state
        .routes()
        .map((route) => [
          `${route.address}/${route.length}`,
          route.gateway,
          route.hops,
          cost(route.etx),
          route.interface,
          "",
        ]),
    ),
  hna: (state) =>
    table(
      "HNA",
      "Destination|Gateway",
      state
        .nodes()
        .flatMap((node) =>
          node.networks.map(({ address, length }) => [`${address}/${length}`, node.address]),
        ),
    ),
  mid: (state) =>
    table(
      "MID",
      "IP address|(Alias)+",
      state
        .nodes()
        .slice(1)
        .filter(({ aliases }) => aliases.length > 0)
        .map(({ address, aliases }) => [address, "", ...aliases]),
    ),
  top: (state) =>
    table(
      "Topology",
      "Dest. IP|Last hop IP|LQ|NLQ|Cost",
      state.topology().map((edge) => [edge.to, edge.from, ...qualities(edge)]),
    ),
  gat: gateways,
  int: (state) =>
    table(
      "Interfaces",
      "Name|State|MTU|WLAN|Src-Adress|Mask|Dst-Adress",
      state.interfaces().map(({ name, port, isWireless }) => {
        const everyone = state.family === 4 ? "255.255.255.255" : "ff02::6d";
        return port
          ? [name, "UP", port.mtu, isWireless ? "Yes" : "No", port.address, "", everyone]
          : [name, "DOWN"];
      }),
    ),
  "2ho": (state) => neighbours(state, "(2-hop address)+", ({ twoHop }) => twoHop),
  ver: (_, version) => `Version: braid-${version}\n\n`,
};
