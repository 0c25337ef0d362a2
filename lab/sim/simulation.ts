/**
 * A whole mesh in one process, in virtual time. The same scenario and seed give the same run.
 * Links lose and delay packets; they do not share airtime, which is the lab's business.
 */
import type { Random } from "../../daemon/host/clock.ts";
import type { KernelLink } from "../../daemon/host/kernel.ts";
import type { Address } from "../../daemon/net/address.ts";
import type { PluginSources } from "../../daemon/plugin/loader.ts";
import { configurationOf } from "../scenario/configuration.ts";
import { seededRandom } from "../scenario/random.ts";
import {
  at,
  findNode,
  linksAfter,
  type Radio,
  type RadioLink,
  type Scenario,
} from "../scenario/scenario.ts";
import type { Action } from "../scenario/schema.ts";
import { Machine } from "./machine.ts";
import { VirtualClock } from "./virtual-clock.ts";

const UNICAST_ATTEMPTS = 7;
const IP_TTL = 64;
const HEADER_BYTES = 42;

/** Routers do not start in the same millisecond. */
const START_SPREAD_MS = 200;

export class Simulation {
  readonly scenario: Scenario;
  readonly clock = new VirtualClock();
  readonly machines: Machine[];
  /** From each radio, as they are now. */
  readonly linksFrom: RadioLink[][];
  /** Sees each broadcast as it is sent. */
  onBroadcast: (radio: Radio, packet: Uint8Array) => void = () => {};
  readonly #random: Random;
  #failure: { error: unknown } | undefined;

  constructor(scenario: Scenario, plugins: PluginSources) {
    this.scenario = scenario;
    this.#random = seededRandom(scenario.seed);
    this.linksFrom = scenario.radios.map(() => []);
    for (const link of scenario.links) at(this.linksFrom, link.from).push({ ...link });
    const world = {
      clock: this.clock,
      random: this.#random,
      mtu: scenario.mtu,
      plugins,
      broadcast: (radio: Radio, from: Address, packet: Uint8Array) =>
        this.broadcast(radio, from, packet),
      unicast: (machine: Machine, from: Address, to: Address, packet: Uint8Array) =>
        this.#forward(machine, { from, to, packet }, IP_TTL),
    };
    this.machines = scenario.nodes.map((node) => {
      const machine: Machine = new Machine(node, world, (index, address) => {
        const heard = this.linksFrom[machine.radioAt(index)?.id ?? -1] ?? [];
        return heard
          .map(({ to }) => at(scenario.radios, to))
          .find(({ addresses }) => addresses.includes(address))?.mac;
      });
      return machine;
    });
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
    } else if (verb !== "jam") {
      for (const link of linksAfter(this.scenario, action)) {
        Object.assign(at(this.linksFrom, link.from).find(({ to }) => to === link.to) ?? {}, link);
      }
    }
  }

  broadcast(radio: Radio, from: Address, packet: Uint8Array): void {
    this.onBroadcast(radio, packet);
    for (const link of at(this.linksFrom, radio.id)) {
      const receiver = at(this.scenario.radios, link.to);
      this.#carry(link, packet, 1, () =>
        at(this.machines, receiver.node).hear(receiver, packet, from),
      );
    }
  }

  /** The link behind one of a kernel's next hops. */
  radioLink(machine: Machine, hop: KernelLink): RadioLink | undefined {
    const links = this.linksFrom[machine.radioAt(hop.interfaceIndex)?.id ?? -1];
    return links?.find(({ to }) => at(this.scenario.radios, to).mac === hop.remoteMac);
  }

  receiverOf(link: RadioLink): Machine {
    return at(this.machines, at(this.scenario.radios, link.to).node);
  }

  #carry(link: RadioLink, packet: Uint8Array, attempts: number, arrive: () => void): void {
    if (packet.length + HEADER_BYTES > link.largestFrame) return;
    if (link.loss > 0 && this.#random() < link.loss ** attempts) return;
    this.clock.after(link.delayMs + (link.jitterMs && link.jitterMs * this.#random()), arrive);
  }

  #forward(
    machine: Machine,
    datagram: { from: Address; to: Address; packet: Uint8Array },
    ttl: number,
  ): void {
    if (machine.kernel.isLocal(datagram.to)) {
      machine.hear(undefined, datagram.packet, datagram.from);
      return;
    }
    const hops = machine.kernel.linksToward(datagram.to);
    const hop = hops[Math.floor(this.#random() * hops.length)];
    const link = hop && this.radioLink(machine, hop);
    if (link === undefined || ttl === 0) return;
    this.#carry(link, datagram.packet, UNICAST_ATTEMPTS, () =>
      this.#forward(this.receiverOf(link), datagram, ttl - 1),
    );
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
