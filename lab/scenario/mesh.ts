/** A scenario, as the capacity model sees it. */
import { declaredDemands } from "../../daemon/capacity/demand-meter.ts";
import { demandsOf, interferenceOf } from "../../daemon/capacity/live-mesh.ts";
import { checkConfig } from "../../daemon/config/check.ts";
import type { Config } from "../../daemon/config/schema.ts";
import { tcpMbit } from "../../daemon/model/links.ts";
import { at } from "../../daemon/model/lists.ts";
import {
  bareNode,
  byId,
  type Mesh,
  type Radio as ModelRadio,
  type Node,
  plainRadio,
  type Reach,
} from "../../daemon/model/mesh.ts";
import { saturatedFrameMs } from "../../daemon/model/phy.ts";
import { isInternet } from "../../daemon/net/prefix.ts";
import {
  findNode,
  type Radio,
  type RadioLink,
  type Scenario,
  type ScenarioNode,
} from "./scenario.ts";

/** What may have changed since the scenario began. */
export interface Moment {
  links: readonly RadioLink[];
  /** Undefined for a radio that is in no network. */
  channelOf(radio: Radio): number | undefined;
  /** By channel; `nodes` are those that hear it. */
  jams: ReadonlyMap<number, { share: number; nodes: number[] | undefined }>;
}

function beginning(scenario: Scenario): Moment {
  const jams = scenario.events
    .filter(({ action, at_s }) => action === "jam" && at_s === 0)
    .map(
      ({ channel = 0, share = 0, near }) =>
        [
          channel,
          { share, nodes: near?.map((name) => findNode(scenario, name)?.index ?? -1) },
        ] as const,
    );
  return { links: scenario.links, channelOf: ({ channel }) => channel, jams: new Map(jams) };
}

function configOf(node: ScenarioNode): Config {
  const checked = checkConfig(node.config);
  if ("faults" in checked) throw new Error(checked.faults[0]?.message);
  return checked.value;
}

function radiosOf(
  node: ScenarioNode,
  { interface: tables }: Config,
  { channelOf }: Moment,
): ModelRadio[] {
  return node.radios.flatMap((radio) => {
    const table = tables.find(({ name }) => name === radio.name);
    if (table === undefined) return [];
    const role = table.control
      ? (`${table.control} control` as const)
      : table.switchable
        ? "fixed"
        : "data";
    return {
      ...plainRadio(radio.name, channelOf(radio) ?? 0, table.width_mhz ?? radio.widthMhz),
      configured: radio.channel,
      role,
    };
  });
}

/** By sender and receiver. Loss counts both ways, as in ETX, also where it is only a multiplier. */
function reachesOf(
  scenario: Scenario,
  configs: readonly Config[],
  { links, channelOf }: Moment,
): Map<string, Reach[]>[] {
  const delivery = new Map(
    links.map(({ from, to, loss }) => {
      const [sender, receiver] = [at(scenario.radios, from), at(scenario.radios, to)];
      const multipliers = at(configs, receiver.node).interface.find(
        ({ name }) => name === receiver.name,
      )?.link_multipliers;
      return [`${from} ${to}`, (1 - loss) * (multipliers?.[at(sender.addresses, 0)] ?? 1)];
    }),
  );
  const reaches = scenario.nodes.map(() => new Map<string, Reach[]>());
  const sharesChannel = ({ from, to }: RadioLink): number =>
    Number(channelOf(at(scenario.radios, from)) === channelOf(at(scenario.radios, to)));
  for (const { from, to, rateMbit } of links.toSorted(
    (a, b) => sharesChannel(b) - sharesChannel(a),
  )) {
    const [sender, receiver] = [at(scenario.radios, from), at(scenario.radios, to)];
    const [byNeighbour, neighbour] = [
      at(reaches, sender.node),
      at(scenario.nodes, receiver.node).address,
    ];
    const [known = [], channel = receiver.channel] = [
      byNeighbour.get(neighbour),
      channelOf(receiver),
    ];
    const mbit =
      tcpMbit(saturatedFrameMs({ standard: sender.standard, rateMbit })) *
      (delivery.get(`${from} ${to}`) ?? 0) *
      (delivery.get(`${to} ${from}`) ?? 0);
    if (!known.some((reach) => reach.channel === channel))
      byNeighbour.set(neighbour, [
        ...known,
        { channel, mbit, bitrateMbit: rateMbit, signalDbm: undefined },
      ]);
  }
  return reaches;
}

export function scenarioMesh(scenario: Scenario, moment: Moment = beginning(scenario)): Mesh {
  const configs = scenario.nodes.map(configOf);
  const reaches = reachesOf(scenario, configs, moment);
  const nodes = scenario.nodes.map((node): Node => {
    const config = at(configs, node.index);
    const jams = [...moment.jams].filter(
      ([, { nodes: hearers }]) => hearers?.includes(node.index) ?? true,
    );
    return {
      ...bareNode(node.address),
      name: node.name,
      radios: radiosOf(node, config, moment),
      neighbours: at(reaches, node.index),
      isGateway: node.hasUplink,
      uplinkMbit:
        (config.announce.find(({ prefix }) => isInternet(prefix))?.downlink_kbit ?? 0) / 1000 ||
        undefined,
      position: node.position,
      foreign: new Map(jams.map(([channel, { share }]) => [channel, { share, networks: 1 }])),
    };
  });
  const declared = scenario.nodes.map(
    ({ address, index }) =>
      [address, { demands: declaredDemands(at(configs, index)), alias: undefined }] as const,
  );
  return {
    nodes: new Map(nodes.sort((a, b) => byId(a.id, b.id)).map((node) => [node.id, node])),
    demands: demandsOf(new Map(declared)),
    interference: interferenceOf(at(configs, 0)),
  };
}
