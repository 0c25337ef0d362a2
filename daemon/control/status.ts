/** The summary that `braid status` prints. */

import type { Status } from "../documents/views.ts";
import { linkMetricOf } from "../model/paths/election.ts";
import { familyOf } from "../net/address.ts";
import { INTERNET_PREFIXES } from "../net/prefix.ts";
import type { Router } from "../node/router.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import { VERSION } from "../version.ts";
import { metricOf } from "./path-views.ts";

const MAX_PROBLEMS = 20;

export function statusOf(router: Router): Status {
  const { families, plugins, sync, traffic, host, keyring, config } = router;
  const addresses = families.map(({ olsr }) => olsr.address);
  // A node that speaks both families is still one node.
  const most = (count: (family: FamilyRouter) => number): number =>
    Math.max(0, ...families.map(count));
  const gateways = families
    .flatMap(({ table }) => INTERNET_PREFIXES.flatMap((prefix) => table.routes.get(prefix) ?? []))
    .map(({ destination, path }) => ({
      destination,
      address: path.node,
      name: plugins.nameOf(path.node),
    }));
  return {
    version: VERSION,
    name: addresses[0] === undefined ? null : plugins.nameOf(addresses[0]),
    address: addresses.find((address) => familyOf(address) === 4) ?? null,
    address6: addresses.find((address) => familyOf(address) === 6) ?? null,
    uptime_s: Math.floor((host.clock.nowMs() - router.startedAtMs) / 1000),
    metric: families[0] ? metricOf(router, families[0]) : config.routing.metric,
    route_metric: families[0]?.table.metric ?? linkMetricOf(config.routing.metric),
    packet_path: { active: sync.keeper.device !== undefined, reason: sync.keeper.whyNot ?? null },
    interfaces: router.interfaces.states,
    neighbours: most(({ bundling }) => bundling.bundles.size),
    nodes: most(({ table }) => table.paths.size + 1),
    routes: families.reduce((sum, { table }) => sum + table.routes.size, 0),
    gateways,
    plugins: plugins.instances.map(({ name, failure }) => ({
      name,
      state: failure === undefined ? "running" : "failed",
      reason: failure ?? null,
    })),
    security: {
      keys: keyring?.count ?? 0,
      fingerprints: keyring?.fingerprints ?? [],
      unsigned_interfaces: config.interface
        .filter(({ accept_unsigned }) => accept_unsigned || !keyring)
        .map(({ name }) => name)
        .sort(),
      mesh_moves_radios: router.radios.trustsMesh,
    },
    problems: [
      ...host.problems(),
      ...(keyring?.problems ?? []),
      ...router.radios.problems,
      ...[plugins.strategy?.strategy?.problem ?? []].flat(),
      ...plugins.instances.flatMap(({ servers }) =>
        servers.flatMap(({ problem }) => problem ?? []),
      ),
      ...plugins.instances.flatMap(({ problem, failure }) => (failure ? [] : (problem ?? []))),
      ...families.flatMap(({ problems }) => problems),
      ...sync.zoning.problems,
      ...router.prober.problems,
      ...sync.retrier.problems,
    ].slice(0, MAX_PROBLEMS),
    control_traffic: {
      sent_packets: traffic.sentPackets,
      sent_bytes: traffic.sentBytes,
      received_packets: traffic.receivedPackets,
      received_bytes: traffic.receivedBytes,
      malformed_packets: traffic.malformedPackets,
      relayed_messages: traffic.relayedMessages,
      send_errors: traffic.sendErrors,
      unsigned_packets: traffic.refused.unsigned,
      wrong_key_packets: traffic.refused["wrong key"],
      replayed_packets: traffic.refused.replayed,
    },
  };
}
