import { expect } from "vitest";
import { VIEWS } from "../../daemon/control/views.ts";
import { familyOf } from "../../daemon/net/address.ts";
import { decodeContent } from "../../daemon/olsr/content.ts";
import { decodePacket } from "../../daemon/olsr/wire/packet.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";
import { audit } from "../../lab/sim/audit.ts";
import { Simulation } from "../../lab/sim/simulation.ts";
import { BUILT_IN_PLUGINS } from "../../plugins/index.ts";

export const chain = (nodes, more) => ({ generate: { shape: "chain", nodes }, ...more });
export const grid = (width, more) => ({ generate: { shape: "grid", width }, ...more });

export function ring(nodes, more) {
  return chain(nodes, { ...more, link: [{ between: [`n${nodes}`, "n1"] }, ...(more?.link ?? [])] });
}

/** `modules` stands in for plugins' files. */
export async function simulate(document, seconds = 0, modules = {}) {
  const sources = {
    builtIn: BUILT_IN_PLUGINS,
    importPath: async (path) => ({ default: modules[path] }),
  };
  const mesh = await Simulation.create(scenarioOf(document), sources);
  await mesh.advance(seconds * 1000);
  return mesh;
}

export const view = (mesh, node, name) => VIEWS[name](mesh.machine(node).router);

/** By the node's kernel; undefined if it has no such route. */
export function nextHop(mesh, node, destination) {
  const routes = [...mesh.machine(node).kernel.routes.items.values()];
  return routes.find((route) => route.destination === destination)?.gateway;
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
