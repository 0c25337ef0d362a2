/**
 * A whole mesh in one process, in virtual time. The same scenario and seed give the same run.
 * Links lose and delay packets; they do not share airtime, which is the lab's business.
 */

import type { Random } from "../../daemon/host/clock.ts";
import type { LinkEnds } from "../../daemon/host/packet-path.ts";
import { at } from "../../daemon/model/lists.ts";
import type { Address } from "../../daemon/net/address.ts";
import type { PluginSources } from "../../daemon/plugin/loader.ts";
import { OLSR_PORT } from "../../daemon/wire/packet.ts";
import { configurationOf } from "../scenario/configuration.ts";
import { seededRandom } from "../scenario/random.ts";
import {
  findNode,
  linksAfter,
  type Radio,
  type RadioLink,
  type Scenario,
} from "../scenario/scenario.ts";
import type { Action } from "../scenario/schema.ts";
import { SimulatedAir } from "./air.ts";
import { switched, type UserPacket } from "./forwarding.ts";
import { Machine } from "./machine.ts";
import type { Frames } from "./packet-path.ts";
import { VirtualClock } from "./virtual-clock.ts";

const IP_TTL = 64;
const IP_AND_UDP_BYTES = 28;

/** No two kernels' clocks agree. */
const CLOCK_SPREAD_MS = 1_000_003;

/** Routers do not start in the same millisecond. */
const START_SPREAD_MS = 200;

interface Packet {
  to: Address;
  bytes: number;
  user: UserPacket | undefined;
}

export class Simulation {
  readonly scenario: Scenario;
  readonly clock = new VirtualClock();
  readonly machines: Machine[];
  readonly air: SimulatedAir;
  /** These see each of OLSR's broadcasts, and each of another protocol's, as it is sent. */
  onBroadcast: (radio: Radio, packet: Uint8Array) => void = () => {};
  onOtherBroadcast: (radio: Radio, packet: Uint8Array) => void = () => {};
  readonly #random: Random;
  #failure: { error: unknown } | undefined;

  constructor(scenario: Scenario, plugins: PluginSources) {
    this.scenario = scenario;
    this.#random = seededRandom(scenario.seed);
    this.air = new SimulatedAir(scenario, this.clock, this.#random);
    const world = {
      clock: this.clock,
      random: this.#random,
      scenario,
      air: this.air,
      plugins,
      broadcast: (radio: Radio, from: Address, packet: Uint8Array, port: number) =>
        this.broadcast(radio, from, packet, port),
      unicast: (machine: Machine, from: Address, to: Address, packet: Uint8Array, port: number) =>
        machine.isDisguised ||
        this.carry(machine, to, packet.length + IP_AND_UDP_BYTES, (receiver) =>
          receiver.hear(undefined, packet, from, port),
        ),
      carry: this.carry.bind(this),
    };
    this.machines = scenario.nodes.map(
      (node) => new Machine(node, world, this.#framesOf(node.index)),
    );
  }

  /** Loads the plugins first, since real file access would upset virtual time. */
  static async create(scenario: Scenario, sources: PluginSources): Promise<Simulation> {
    const simulation = new Simulation(scenario, await preloaded(scenario, sources));
    const later = (delayMs: number, step: () => Promise<void>): void => {
      simulation.clock.after(delayMs, () =>
        step().catch((error: unknown) => (simulation.#failure ??= { error })),
      );
    };
    for (const machine of simulation.machines) {
      if (machine.node.daemon) later(simulation.#random() * START_SPREAD_MS, () => machine.start());
    }
    for (const event of scenario.events) later(event.at_s * 1000, () => simulation.act(event));
    return simulation;
  }

  machine(name: string): Machine {
    return at(this.machines, findNode(this.scenario, name)?.index ?? -1);
  }

  async advance(durationMs: number): Promise<void> {
    await this.clock.advance(durationMs);
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  async act(action: Omit<Action, "at_s">): Promise<void> {
    const verb = action.action;
    if (verb === "stop" || verb === "crash" || verb === "start") {
      await this.machine(action.node ?? "")[verb]();
    } else if (verb === "uplink") {
      this.machine(action.node ?? "").kernel.setUplink(action.state ?? "up");
    } else if (verb === "power_off") {
      this.machine(action.node ?? "").powerOff();
    } else if (verb === "jam") {
      const nodes = action.near?.map((name) => this.machine(name).node.index);
      this.air.tuners.jams.set(action.channel ?? 0, { share: action.share ?? 0, nodes });
    } else {
      for (const link of linksAfter(this.scenario, action)) this.air.change(link);
    }
  }

  broadcast(radio: Radio, from: Address, packet: Uint8Array, port = OLSR_PORT): void {
    (port === OLSR_PORT ? this.onBroadcast : this.onOtherBroadcast)(radio, packet);
    for (const link of at(this.air.linksFrom, radio.id)) {
      const receiver = at(this.scenario.radios, link.to);
      this.air.broadcast(link, packet.length + IP_AND_UDP_BYTES, () =>
        this.receiverOf(link).hear(receiver, packet, from, port),
      );
    }
  }

  /** Sends one of braid's own packets along the routes. `arrive` is called if it gets there. */
  carry(machine: Machine, to: Address, bytes: number, arrive: (receiver: Machine) => void): void {
    this.#forward([machine], { to, bytes, user: undefined }, (trail) =>
      arrive(at(trail, trail.length - 1)),
    );
  }

  /** Sends a user's packet, which counts as a flow and takes pinned paths. `arrive` is told the nodes that it passed. */
  send(
    from: string,
    to: string,
    arrive: (trail: string[]) => void,
    { bytes = 100, flow = 0 } = {},
  ): void {
    const machine = this.machine(from);
    const user = { source: machine.node.address, flow, label: undefined };
    this.#forward([machine], { to: this.machine(to).node.address, bytes, user }, (trail) =>
      arrive(trail.map(({ node }) => node.name)),
    );
  }

  #forward(
    trail: readonly Machine[],
    packet: Packet,
    arrive: (trail: readonly Machine[]) => void,
  ): void {
    const machine = at(trail, trail.length - 1);
    const [{ kernel }, { to, bytes, user }] = [machine, packet];
    if (kernel.isLocal(to)) return void arrive(trail);
    const step = user && switched(kernel, to, user);
    const leave = (hops: readonly LinkEnds[]): void => {
      const hop = hops[Math.floor(this.#random() * hops.length)];
      const link = hop && this.radioLink(machine, hop);
      if (hop === undefined || link === undefined || trail.length > IP_TTL) return;
      if (user && !(step && user.label)) kernel.packetPath.countFlow(user.source, to, bytes);
      kernel.packetPath.count(hop, "sent", bytes);
      this.air.unicast(link, [{ bytes, tagged: false }], () => {
        const receiver = this.receiverOf(link);
        receiver.kernel.packetPath.count(this.#wayBack(link), "received", bytes);
        const onward = { to, bytes, user: user && { ...user, label: step?.label ?? 0 } };
        this.#forward([...trail, receiver], onward, arrive);
      });
    };
    const hops = step?.links ?? kernel.linksToward(to);
    const awaited = step ? undefined : kernel.awaitedNode(to);
    if (awaited !== undefined)
      kernel.packetPath.hold(awaited, (bundle) => leave(kernel.linksOf(bundle)));
    else leave(hops);
  }

  /** The link behind one of a kernel's next hops. */
  radioLink(machine: Machine, hop: LinkEnds): RadioLink | undefined {
    const links = this.air.linksFrom[machine.radioAt(hop.interfaceIndex)?.id ?? -1];
    return links?.find(({ to }) => at(this.scenario.radios, to).mac === hop.remoteMac);
  }

  receiverOf(link: RadioLink): Machine {
    return at(this.machines, at(this.scenario.radios, link.to).node);
  }

  #wayBack(link: RadioLink): LinkEnds {
    const { radios } = this.scenario;
    return {
      interfaceIndex: this.receiverOf(link).indexOf(at(radios, link.to)),
      remoteMac: at(radios, link.from).mac,
    };
  }

  #framesOf(node: number): Frames {
    const machine = (): Machine => at(this.machines, node);
    return {
      nowMs: () => this.clock.nowMs() + node * CLOCK_SPREAD_MS,
      after: (delayMs, action) => this.clock.after(delayMs, action),
      macOf: (index, address) => {
        const heard = this.air.linksFrom[machine().radioAt(index)?.id ?? -1] ?? [];
        return heard
          .map(({ to }) => at(this.scenario.radios, to))
          .find(({ addresses }) => addresses.includes(address))?.mac;
      },
      send: (ends, parts, arrive) => {
        const link = this.radioLink(machine(), ends);
        if (link === undefined) return;
        const { kernel, node: far } = this.receiverOf(link);
        this.air.unicast(link, parts, (place, atMs) =>
          arrive(place, {
            far: kernel.packetPath,
            back: this.#wayBack(link),
            arrivedAtMs: atMs + far.index * CLOCK_SPREAD_MS,
          }),
        );
      },
    };
  }
}

async function preloaded(scenario: Scenario, sources: PluginSources): Promise<PluginSources> {
  const modules = new Map<string, Promise<unknown>>();
  const once = (key: string, load: () => Promise<unknown>): Promise<unknown> => {
    const module = modules.get(key) ?? load();
    modules.set(key, module);
    return module;
  };
  const cached: PluginSources = {
    builtIn: Object.fromEntries(
      Object.entries(sources.builtIn).map(([name, load]) => [name, () => once(name, load)]),
    ),
    importPath: (path) => once(`path ${path}`, () => sources.importPath(path)),
  };
  for (const node of scenario.nodes) await configurationOf(node, cached);
  return cached;
}
