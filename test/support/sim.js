import { expect } from "vitest";
import { VIEWS } from "../../daemon/control/views.ts";
import { TRANSIT_TABLE } from "../../daemon/forwarding/transit.ts";
import { familyOf } from "../../daemon/net/address.ts";
import { decodeContent } from "../../daemon/olsr/content.ts";
import { decodePacket } from "../../daemon/wire/packet.ts";
import { audit } from "../../lab/sim/audit.ts";

export { chain, grid, ring, simulate } from "./meshes.js";

export const view = (mesh, node, name) => VIEWS[name](mesh.machine(node).router);

/** By the node's kernel; undefined if it has no such route. */
export function nextHop(mesh, node, destination) {
  const routes = [...mesh.machine(node).kernel.routes.items.values()];
  const found = routes.find(
    (route) => route.destination === destination && route.table !== TRANSIT_TABLE,
  );
  // A route to the next hop itself has no gateway.
  return found && (found.gateway ?? destination.split("/")[0]);
}

export function expectWhole(mesh) {
  const { pairs, ...faults } = audit(mesh);
  expect(pairs).toBeGreaterThan(0);
  expect(faults).toEqual({ unreachable: 0, looping: 0 });
}

/** From now on, collects every message that is broadcast. */
export function overhear(mesh) {
  const heard = [];
  mesh.onBroadcast = (radio, packet) => {
    const family = familyOf(radio.addresses[0]);
    const { sequence, messages } = decodePacket(packet, family);
    for (const message of messages) {
      const sender = mesh.scenario.nodes[radio.node].name;
      const about = { sender, radio, packet, packetSequence: sequence, atMs: mesh.clock.nowMs() };
      heard.push({ ...message, ...about, content: decodeContent(message, family) });
    }
  };
  return heard;
}

/** From now on, collects every change to a node's kernel routes. */
export function watchRoutes(mesh, node) {
  const changes = [];
  mesh.machine(node).kernel.routes.onChange = (verb, route) => changes.push({ verb, ...route });
  return changes;
}
