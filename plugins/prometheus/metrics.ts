/** Every metric, and where in the views it is read. None grows with the size of the mesh. */
import type { Inspection } from "../../daemon/plugin/contract.ts";

export type Labels = Record<string, string>;

export interface Metric {
  /** After `braid_`. One that ends in `_total` is a counter. */
  name: string;
  help: string;
  /** Null for a figure that is not known. */
  samples: [Labels, number | boolean | null][];
}

type Reading<Row> = [name: string, help: string, read: (row: Row) => number | boolean | null];

function metricsOf<Row>(
  rows: readonly Row[],
  labelsOf: (row: Row) => Labels,
  readings: Reading<Row>[],
): Metric[] {
  return readings.map(([name, help, read]) => ({
    name,
    help,
    samples: rows.map((row) => [labelsOf(row), read(row)]),
  }));
}

const times = (value: number | null, factor: number): number | null => value && value * factor;

export async function readMetrics(node: Inspection): Promise<Metric[]> {
  const status = node.status();
  const traffic = status.control_traffic;
  const refused = Object.entries({
    malformed: traffic.malformed_packets,
    unsigned: traffic.unsigned_packets,
    wrong_key: traffic.wrong_key_packets,
    replayed: traffic.replayed_packets,
  });
  return [
    ...metricsOf([status], ({ version, metric, name }) => ({ version, metric, name: name ?? "" }), [
      ["info", "Always 1; see the labels.", () => 1],
    ]),
    ...metricsOf([status], () => ({}), [
      ["uptime_seconds", "Since the daemon started.", (row) => row.uptime_s],
      ["neighbours", "Neighbours with a usable link.", (row) => row.neighbours],
      ["nodes", "Reachable nodes, this one included.", (row) => row.nodes],
      ["routes", "Routes of both families.", (row) => row.routes],
      ["default_routes", "Routes to the Internet through the mesh.", (row) => row.gateways.length],
      ["problems", "Problems that braid status lists.", (row) => row.problems.length],
      ["packet_path_active", "1 while the packet path runs.", (row) => row.packet_path.active],
      ["control_sent_bytes_total", "OLSR traffic sent.", () => traffic.sent_bytes],
      ["control_received_bytes_total", "OLSR traffic received.", () => traffic.received_bytes],
    ]),
    ...metricsOf(refused, ([reason]) => ({ reason }), [
      ["control_refused_packets_total", "OLSR packets that were dropped.", ([, count]) => count],
    ]),
    ...metricsOf(status.plugins, ({ name }) => ({ plugin: name }), [
      ["plugin_running", "0 once it has failed.", (row) => row.state === "running"],
    ]),
    ...metricsOf(
      await node.view("links"),
      (row) => ({
        interface: row.interface,
        remote: row.remote_address,
        neighbour: row.neighbour,
        name: row.name ?? "",
      }),
      [
        ["link_active", "1 while its bundle uses the link.", (row) => row.use === "active"],
        [
          "link_quality_ratio",
          "The share of the neighbour's packets that arrive.",
          (row) => row.lq,
        ],
        ["link_neighbour_quality_ratio", "The share of ours that arrive there.", (row) => row.nlq],
        ["link_etx", "Expected transmissions.", (row) => row.etx],
        ["link_rate_bits_per_second", "As measured.", (row) => times(row.rate_mbit, 1e6)],
        ["link_delay_seconds", "One way, with empty queues.", (row) => times(row.delay_ms, 1e-3)],
        ["link_signal_dbm", "As the driver gives it.", (row) => row.signal_dbm],
        ["link_sent_bytes_total", "Data sent.", (row) => row.sent_bytes],
        ["link_received_bytes_total", "Data received.", (row) => row.received_bytes],
      ],
    ),
    ...metricsOf(
      await node.view("queues"),
      (row) => ({ interface: row.interface, class: row.class }),
      [
        ["queue_backlog_packets", "Waiting now.", (row) => row.backlog_packets],
        ["queue_sent_bytes_total", "Sent from the queue.", (row) => row.sent_bytes],
        ["queue_dropped_packets_total", "Dropped from the queue.", (row) => row.drops],
      ],
    ),
    ...metricsOf(await node.view("channels"), (row) => ({ interface: row.interface }), [
      ["radio_channel", "The channel that it is on.", (row) => row.channel],
    ]),
  ];
}
