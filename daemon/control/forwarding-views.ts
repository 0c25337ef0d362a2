/** The views of the packet path: labels, queues, flows and gateways. */

import {
  type FlowRow,
  type GatewayRow,
  type LabelRow,
  type QueueRow,
  rounded,
} from "../documents/views.ts";
import { bundleGateway } from "../forwarding/bundles.ts";
import { TRAFFIC_CLASSES } from "../host/shaper.ts";
import { staticLabelOf } from "../labels/tables.ts";
import { FULL_SIZE_BYTES } from "../model/airtime.ts";
import type { Address } from "../net/address.ts";
import { isInternet } from "../net/prefix.ts";
import type { Router } from "../node/router.ts";
import { isPinnedEntry } from "../paths/tables.ts";

const PROTOCOLS: Record<number, string> = { 1: "icmp", 6: "tcp", 17: "udp", 58: "icmpv6" };

/** As in native/bpf/classes.h: after this, a flow counts as over. */
const FLOW_TIMEOUT_MS = 600_000;

export function labelRows({ sync, families, plugins, config, host }: Router): LabelRow[] {
  const neighbours = families.flatMap(({ bundling }) => [...bundling.bundles.keys()]);
  const neighbourAt = new Map(neighbours.map((address) => [bundleGateway(address), address]));
  const steps = new Map(
    config.labels.static.map((step, index) => [staticLabelOf(step, index), step]),
  );
  const nameOf = (node: Address | undefined): string | null =>
    node === undefined ? null : plugins.nameOf(node);
  const pinnedEnds = new Map(
    families.flatMap(({ engineering: { pinning } }) => [
      ...pinning.segments.relayed.map(({ label, nodes }) => [label, nodes.at(-1)] as const),
      ...[...pinning.wishes.keys()].flatMap((to) =>
        [0, 1].map((branch) => [pinning.entryLabel(to, branch), to] as const),
      ),
    ]),
  );
  return sync.tables.labels.items
    .toSorted((a, b) => a.label - b.label)
    .map(({ label, bundle, out, binding }) => {
      const nextHop = bundle && neighbourAt.get(bundle);
      const prefix = steps.get(label)?.prefix;
      const isEntry = prefix !== undefined || isPinnedEntry(label);
      const onward = isEntry ? "push" : "swap";
      const endpoint = binding?.endpoint ?? pinnedEnds.get(label);
      return {
        in: isEntry ? null : label,
        action: out === 0 ? "pop" : onward,
        out: out || null,
        destination: endpoint ?? prefix ?? null,
        name: nameOf(endpoint),
        next_hop: nextHop ?? null,
        next_hop_name: nameOf(nextHop),
        static: binding === undefined && !pinnedEnds.has(label),
        pinned: pinnedEnds.has(label),
        packets: host.kernel.packetPath.labelPackets(label) ?? null,
      };
    });
}

export async function queueRows({ host, families, shaping, config }: Router): Promise<QueueRow[]> {
  const states = await host.kernel.shaper.read();
  const radios = new Map(
    families.flatMap(({ transmitter }) =>
      transmitter.ports.map(({ name, index }) => [name, index]),
    ),
  );
  return [...radios].sort().flatMap(([name, index]) => {
    const { bytesPerS = Number.POSITIVE_INFINITY, overheadBytes = 0 } =
      shaping.radios.get(index)?.rate ?? {};
    const mbit = ((8 * bytesPerS) / 1e6) * (FULL_SIZE_BYTES / (FULL_SIZE_BYTES + overheadBytes));
    return (states.get(index) ?? [])
      .sort((a, b) => TRAFFIC_CLASSES.indexOf(a.class) - TRAFFIC_CLASSES.indexOf(b.class))
      .map((state) => ({
        interface: name,
        shaped_mbit: Number.isFinite(mbit) ? rounded(mbit) : null,
        class: state.class,
        kind: state.kind,
        weight: config.queues.weights[state.class],
        length: config.queues.lengths[state.class],
        backlog_packets: state.backlogPackets,
        sent_packets: state.sentPackets,
        sent_bytes: state.sentBytes,
        drops: state.drops,
      }));
  });
}

export async function flowRows({ host, sync }: Router): Promise<FlowRow[]> {
  const endpoints = new Map(
    sync.tables.labels.items.map(({ label, binding }) => [label, binding?.endpoint]),
  );
  return (await host.kernel.packetPath.flows())
    .filter(({ idleMs }) => idleMs < FLOW_TIMEOUT_MS)
    .sort((a, b) => b.bytes - a.bytes)
    .map((flow) => {
      const hasPorts = flow.protocol === 6 || flow.protocol === 17;
      return {
        protocol: PROTOCOLS[flow.protocol] ?? String(flow.protocol),
        source: flow.source,
        source_port: hasPorts ? flow.sourcePort : null,
        destination: flow.destination,
        destination_port: hasPorts ? flow.destinationPort : null,
        class: flow.class,
        packets: flow.packets,
        bytes: flow.bytes,
        idle_s: rounded(flow.idleMs / 1000),
        gateway: endpoints.get(flow.gatewayLabel) ?? null,
      };
    });
}

export function gatewayRows({ families, plugins }: Router): GatewayRow[] {
  return families.flatMap(({ olsr, table, announcements }) => {
    const offer = announcements.configured.find(({ prefix }) => isInternet(prefix));
    const fault = announcements.uplink?.fault;
    const own = offer && {
      address: olsr.address,
      bandwidth: offer.bandwidth,
      cost: 0,
      score: null,
      state: fault ? "withdrawn" : "announced",
      fault,
    };
    const others = table.gateways
      .toSorted((a, b) => a.score - b.score)
      .map((gateway) => ({
        address: gateway.path.node,
        bandwidth: gateway.bandwidth,
        cost: rounded(gateway.path.cost),
        score: rounded(gateway.score),
        state: gateway === table.gateway ? "in use" : "available",
        fault: undefined,
      }));
    return [...(own ? [own] : []), ...others].map(({ bandwidth, fault: reason, ...row }) => ({
      ...row,
      name: plugins.nameOf(row.address),
      uplink_kbit: bandwidth?.upKbit ?? null,
      downlink_kbit: bandwidth?.downKbit ?? null,
      reason: reason ?? null,
    }));
  });
}
