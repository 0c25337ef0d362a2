/** One simulated router: the real core, on ports that live in memory. */

import { inspectionOf } from "../../daemon/control/inspection.ts";
import type { Clock, Random } from "../../daemon/host/clock.ts";
import { EventLog } from "../../daemon/host/events.ts";
import type { Host } from "../../daemon/host/host.ts";
import type { Log, LogFields } from "../../daemon/host/log.ts";
import type { ControlLine } from "../../daemon/host/sidelines.ts";
import type { SocketEvents, Transport } from "../../daemon/host/transport.ts";
import { calendarFor } from "../../daemon/linux/calendar.ts";
import { linuxCrypto } from "../../daemon/linux/crypto.ts";
import { at } from "../../daemon/model/lists.ts";
import type { Endpoint } from "../../daemon/net/address.ts";
import { type Address, type Family, familyOf } from "../../daemon/net/address.ts";
import { hostPrefix, splitPrefix } from "../../daemon/net/prefix.ts";
import { Router } from "../../daemon/node/router.ts";
import { runJob } from "../../daemon/plugin/jobs.ts";
import { loadBuiltIn, type PluginSources } from "../../daemon/plugin/loader.ts";
import type { LoadedPlugin, PluginHost } from "../../daemon/plugin/runner.ts";
import {
  decodePacket,
  encodeMessage,
  encodePacket,
  MessageType,
  OLSR_PORT,
} from "../../daemon/wire/packet.ts";
import { startingState, VirtualRadios } from "../radios/virtual-radios.ts";
import { configurationOf } from "../scenario/configuration.ts";
import { KEY_FILE, type Radio, type Scenario, type ScenarioNode } from "../scenario/scenario.ts";
import { ABSENT_PORTS } from "./absent.ts";
import type { SimulatedAir } from "./air.ts";
import { SimulatedDisk } from "./disk.ts";
import { SimulatedKernel } from "./kernel.ts";
import type { Frames } from "./packet-path.ts";

const MAX_LOG_LINES = 1000;

/** What a job is taken to last. */
const JOB_MS = 3000;

const DOWNLOAD_PATIENCE_MS = 12_000;
const SEGMENT_BYTES = 1500;

/** A simulation begins on a Monday at midnight, local time. */
const START_MS = new Date(2029, 0, 1).getTime();

/** The loopback is 1. */
const FIRST_RADIO_INDEX = 2;

export interface LogLine extends LogFields {
  atMs: number;
  level: keyof Log;
  message: string;
}

export interface Surroundings {
  clock: Clock;
  random: Random;
  scenario: Scenario;
  air: SimulatedAir;
  plugins: PluginSources;
  broadcast(radio: Radio, from: Address, packet: Uint8Array, port: number): void;
  unicast(machine: Machine, from: Address, to: Address, packet: Uint8Array, port: number): void;
  carry(machine: Machine, to: Address, bytes: number, arrive: (receiver: Machine) => void): void;
}

function withoutOwnExtensions(packet: Uint8Array, from: Address, self: Address): Uint8Array {
  const { sequence, messages } = decodePacket(packet, familyOf(from));
  const kept = messages.filter(
    ({ type, originator }) => type !== MessageType.extension || originator !== self,
  );
  return encodePacket(sequence, kept.map(encodeMessage));
}

export class Machine {
  readonly node: ScenarioNode;
  kernel: SimulatedKernel;
  readonly files = new Map([[KEY_FILE.name, KEY_FILE.text]]);
  readonly disk = new SimulatedDisk();
  /** How far its wall clock is ahead. */
  clockErrorMs = 0;
  /** Why its small files cannot be changed, if they cannot. */
  diskFault: string | undefined;
  /** It sends no message of braid's own, and so passes for olsrd. */
  isDisguised = false;
  readonly logs: LogLine[] = [];
  /** By port. There is no TCP: call one to ask it. */
  readonly servers = new Map<number, Parameters<Host["servers"]["open"]>[1]>();
  /** By path: what stands in for another daemon's control socket. */
  readonly controls = new Map<string, () => ControlLine>();
  router: Router | undefined;
  readonly #world: Surroundings;
  readonly #frames: Frames;
  /** By interface index, family and UDP port; index 0 is the node's own socket. */
  #sockets = new Map<number, SocketEvents>();
  #life = { isOver: true };

  constructor(node: ScenarioNode, world: Surroundings, frames: Frames) {
    this.node = node;
    this.#world = world;
    this.#frames = frames;
    this.kernel = this.#boot();
  }

  radioAt(interfaceIndex: number): Radio | undefined {
    return this.node.radios[interfaceIndex - FIRST_RADIO_INDEX];
  }

  indexOf(radio: Radio): number {
    return FIRST_RADIO_INDEX + this.node.radios.indexOf(radio);
  }

  hear(radio: Radio | undefined, packet: Uint8Array, from: Address, port = OLSR_PORT): void {
    const index = radio === undefined ? 0 : this.indexOf(radio);
    this.#sockets.get(socketKey(index, familyOf(from), port))?.received(packet, from);
  }

  async start(): Promise<void> {
    if (this.router !== undefined) return;
    const { config, plugins } = await configurationOf(this.node, this.#world.plugins);
    const calendar = await calendarFor(
      config,
      () => START_MS + this.clockErrorMs + this.#world.clock.nowMs(),
    );
    this.router = new Router({ ...this.#host(plugins), calendar }, config, plugins, inspectionOf);
    await this.router.start();
  }

  async stop(): Promise<void> {
    await this.router?.stop("stop");
    this.crash();
  }

  /** The daemon is gone without a word; its kernel goes on forwarding. */
  crash(): void {
    this.#life.isOver = true;
    this.#sockets = new Map();
    this.servers.clear();
    this.kernel.watch(() => {});
    this.kernel.packetPath.onHeld(() => {});
    this.router = undefined;
  }

  /** Only the state directory is left, and the radios fall silent. */
  powerOff(): void {
    const { air, scenario } = this.#world;
    this.crash();
    this.kernel = this.#boot();
    for (const path of this.files.keys()) if (path.startsWith("/run/")) this.files.delete(path);
    for (const radio of this.node.radios) air.tuners.set(radio, startingState(scenario, radio));
  }

  #boot(): SimulatedKernel {
    const radios = this.node.radios.map(({ name, mac, addresses }, place) => ({
      name,
      mac,
      index: FIRST_RADIO_INDEX + place,
      isUp: true,
      running: true,
      mtu: this.#world.scenario.mtu,
      addresses: addresses.map((address) => ({
        ...splitPrefix(hostPrefix(address)),
        stable: true,
      })),
    }));
    const switchboard = at(this.#world.air.tuners.switchboards, this.node.index);
    void switchboard.close();
    return new SimulatedKernel(radios, this.node.hasUplink, this.#frames, switchboard);
  }

  #host(plugins: readonly LoadedPlugin[]): Omit<PluginHost, "calendar"> {
    const life = { isOver: false };
    this.#life = life;
    const { clock, random, air, scenario } = this.#world;
    const writer = (level: keyof Log) => (fields: LogFields, message: string) => {
      if (this.logs.push({ ...fields, atMs: clock.nowMs(), level, message }) > MAX_LOG_LINES)
        this.logs.shift();
    };
    const ownClock: Clock = {
      nowMs: () => clock.nowMs(),
      after: (delayMs, action) => clock.after(delayMs, () => life.isOver || action()),
    };
    const log = new EventLog(clock, {
      debug: writer("debug"),
      info: writer("info"),
      warn: writer("warn"),
      error: writer("error"),
    });
    const ether = air.tuners.etherOf(this.node.index, ownClock, air.linksFrom, (radio) =>
      this.indexOf(radio),
    );
    return {
      clock: ownClock,
      random,
      crypto: {
        ...linuxCrypto,
        randomBytes: (length) => Uint8Array.from({ length }, () => 256 * random()),
      },
      radios: new VirtualRadios(scenario.driver === "none" ? [] : this.node.radios, ether),
      log,
      events: log.events,
      problems: () => [],
      servers: {
        open: async ({ port }, answer) => {
          this.servers.set(port, answer);
          return { close: () => this.servers.delete(port) };
        },
        get: (server, path) => this.#download(ownClock, server, path),
      },
      sidelines: {
        openControl: async (path) => {
          const open = this.controls.get(path);
          if (open === undefined) throw new Error("no such file or directory");
          return open();
        },
        originOf: async () => undefined,
      },
      workers: {
        run: async (task) => {
          await new Promise<void>((resolve) =>
            ownClock.after(Math.min(task.timeMs, JOB_MS), resolve),
          );
          const plugin = plugins.find(({ name }) => name === task.plugin)?.plugin;
          return structuredClone(
            await runJob(
              plugin instanceof Error ? undefined : plugin,
              structuredClone(task),
              () => true,
            ),
          );
        },
      },
      transport: this.#transport(),
      kernel: this.kernel,
      ...ABSENT_PORTS,
      disk: this.disk,
      loadPlugin: (name) => loadBuiltIn(name, this.#world.plugins),
      assetDirectory: "/assets",
      files: {
        read: (path) => this.files.get(path),
        write: (path, text) => this.#writable(path).set(path, text),
        remove: (path) => this.#writable(path).delete(path),
        isPrivate: () => true,
      },
      hostname: `n${this.node.index + 1}`,
      stateDirectory: "/state",
      ledgerPath: "/run/ledger",
    };
  }

  #writable(path: string): Map<string, string> {
    if (this.diskFault && !path.startsWith("/run/")) throw new Error(this.diskFault);
    return this.files;
  }

  /** One packet each way stands for the whole connection. */
  #download(clock: Clock, { address, port }: Endpoint, path: string): Promise<Uint8Array> {
    const { carry } = this.#world;
    return new Promise((resolve, reject) => {
      clock.after(DOWNLOAD_PATIENCE_MS, () => reject(new Error("it does not answer")));
      carry(this, address, SEGMENT_BYTES, async (server) => {
        const reply = await server.servers.get(port)?.({ path, unixTimeS: 0 });
        carry(server, this.node.address, SEGMENT_BYTES, () =>
          clock.after(0, () =>
            reply ? resolve(Buffer.from(reply.body)) : reject(new Error("it answers 404")),
          ),
        );
      });
    });
  }

  #transport(): Transport {
    const sockets = this.#sockets;
    const open = (index: number, address: Address, events: SocketEvents, port: number) => {
      const key = socketKey(index, familyOf(address), port);
      sockets.set(key, events);
      return async (): Promise<void> => void sockets.delete(key);
    };
    return {
      openLink: (index, address, events, port = OLSR_PORT) => {
        const radio = this.radioAt(index);
        if (radio === undefined) throw new Error("no such radio");
        const broadcast = (packet: Uint8Array): void =>
          this.#world.broadcast(
            radio,
            address,
            this.isDisguised ? withoutOwnExtensions(packet, address, this.node.address) : packet,
            port,
          );
        return { broadcast, close: open(index, address, events, port) };
      },
      openNode: (address, events, port = OLSR_PORT) => ({
        send: (packet, to) => this.#world.unicast(this, address, to, packet, port),
        close: open(0, address, events, port),
      }),
    };
  }
}

function socketKey(interfaceIndex: number, family: Family, port: number): number {
  return (interfaceIndex * 10 + family) * 0x10000 + port;
}
