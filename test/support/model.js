import { bareNode, plainRadio } from "../../daemon/model/mesh.ts";
import { scenarioOf } from "../../lab/scenario/load.ts";
import { scenarioMesh } from "../../lab/scenario/mesh.ts";

export const CHOICES = [36, 40, 44, 48, 149, 153, 157, 161, 165];
const BY_HOPS = { kind: "hops", hops: 2, metres: 200, rangeM: 90 };

/** `nodes` gives each ID's fields, with `channels` for its radios; `pairs` who is in range. */
export function meshOf(nodes, pairs, { mbit = 100, interference, demands = [] } = {}) {
  const built = new Map(
    Object.entries(nodes).map(([id, { channels = [36], ...fields }]) => [
      id,
      {
        ...bareNode(id),
        neighbours: new Map(),
        radios: channels.map((channel, place) => plainRadio(`wlan${place}`, channel)),
        ...fields,
      },
    ]),
  );
  const reaches = [1, 36].map((channel) => ({ channel, mbit, bitrateMbit: 54 }));
  for (const [a, b] of pairs) {
    built.get(a).neighbours.set(b, reaches);
    built.get(b).neighbours.set(a, reaches);
  }
  return { nodes: built, demands, interference: { ...BY_HOPS, ...interference } };
}

/** Nodes "0", "1", … 100 m apart. */
export function line(count, options, fieldsOf = () => ({})) {
  const ids = Array.from({ length: count }, (_, index) => String(index));
  const nodes = ids.map((id, index) => [
    id,
    { position: { x: 100 * index, y: 0 }, ...fieldsOf(index) },
  ]);
  return meshOf(
    Object.fromEntries(nodes),
    ids.slice(1).map((id, index) => [ids[index], id]),
    options,
  );
}

/** A scenario's model, as its nodes would report it under that strategy. */
export function modelUnder(strategy, document) {
  const mesh = scenarioMesh(scenarioOf({ ...document, strategy }));
  for (const node of mesh.nodes.values()) {
    node.strategy = strategy;
    for (const radio of node.radios.filter(({ role }) => !role.endsWith("control")))
      radio.choices = radio.channel > 14 ? CHOICES : [1, 6, 11];
  }
  return mesh;
}
