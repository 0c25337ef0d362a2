/** The capacity model's answers, for people. */
import type { CapacityRow, DomainRow } from "../documents/capacity.ts";
import { counted } from "../text/printable.ts";
import { percent, renderFacts, renderTable } from "./table.ts";

const DOMAINS_SHOWN = 5;

function placeOf({ from, from_name, to, to_name }: DomainRow): string {
  return to === null
    ? `the uplink of ${from_name ?? from}`
    : `${from_name ?? from} > ${to_name ?? to}`;
}

export function bottleneckOf(domain: DomainRow): string {
  const { to, channel, links, foreign, utilisation } = domain;
  const air =
    channel === null
      ? ", a cable or an unknown channel"
      : ` on channel ${channel}, where ${counted(links, "link")} must take turns`;
  return `${placeOf(domain)}${to === null ? "" : air}${foreign > 0 ? ` and other networks take ${percent(foreign)}` : ""}; ${percent(utilisation)} used`;
}

export function capacityFacts(row: CapacityRow): [string, string][] {
  const { demand, demand_mbit, flows, bottleneck, headroom } = row;
  const source = row.gateways > 0 ? "its gateway" : "the first node, as there is no gateway";
  const facts: [string, string][] = [
    [
      "mesh",
      `${counted(row.nodes, "node")}, ${counted(row.gateways, "gateway")}; interference by ${row.interference}`,
    ],
    [
      "demand",
      demand === "assumed"
        ? `none is known, so each node is taken to download 1 Mbit/s from ${source}`
        : `${demand_mbit.toFixed(1)} Mbit/s in ${counted(flows.length, "flow")}`,
    ],
  ];
  const cutOff = flows.filter(({ hops }) => hops === null).length;
  if (cutOff > 0) facts.push(["no way", `for ${counted(cutOff, "flow")}`]);
  if (bottleneck === null || headroom === null)
    return [...facts, ["bottleneck", "none, as nothing is carried"]];
  const rates = flows.map(({ fair_mbit }) => fair_mbit).sort((a, b) => a - b);
  const room =
    headroom >= 1
      ? `all demands can grow by ${percent(headroom - 1)}`
      : `none: only ${percent(headroom)} of each demand fits`;
  return [
    ...facts,
    ["bottleneck", bottleneckOf(bottleneck)],
    [
      "headroom",
      `${room}, to ${(headroom * demand_mbit).toFixed(1)} Mbit/s in all`.replace(
        /fits, to/,
        "fits,",
      ),
    ],
    [
      "throughput",
      `${row.throughput_mbit.toFixed(1)} Mbit/s at fair rates of ${rates[0]?.toFixed(2)} to ${rates.at(-1)?.toFixed(2)}; Jain's index ${row.jain.toFixed(2)}`,
    ],
  ];
}

export function capacityTable([row]: CapacityRow[], width?: number): string {
  if (row === undefined) return "";
  const domains = renderTable<DomainRow>(
    [
      { title: "AROUND", cell: placeOf },
      { title: "CHANNEL", kind: "number", cell: ({ channel }) => channel },
      { title: "LINKS", kind: "number", cell: ({ links }) => links },
      { title: "FOREIGN", kind: "number", cell: ({ foreign }) => percent(foreign) },
      { title: "USED", kind: "number", cell: ({ utilisation }) => percent(utilisation) },
    ],
    row.domains.slice(0, DOMAINS_SHOWN),
    width,
  );
  return [
    renderFacts(capacityFacts(row), width),
    ...(row.domains.length > 1 ? [domains] : []),
  ].join("\n\n");
}
