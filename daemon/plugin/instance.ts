/** One running plugin: the context that it is given, and the guard around all that it does. */

import { checkedDemands } from "../capacity/demand-meter.ts";
import { PLUGIN_NAME } from "../config/schema.ts";
import type { Timer } from "../host/clock.ts";
import type { Host } from "../host/host.ts";
import { causeOf, type LogFields } from "../host/log.ts";
import { type Address, parseAddress } from "../net/address.ts";
import { type Addressee, checkPayload, type Mail } from "../olsr/mail.ts";
import { NO_BOOKINGS } from "../radio/bookings.ts";
import type { FamilyRouter } from "../router/family-router.ts";
import type { RadioControl } from "../router/radio-control.ts";
import type { Surveyor } from "../router/surveyor.ts";
import type { DatagramHandler, Datagrams, RouteSource, Routing } from "../routing/route-source.ts";
import { shortened } from "../text/printable.ts";
import { OLSR_PORT } from "../wire/packet.ts";
import { decoding } from "../wire/payload.ts";
import type { ControlTraffic } from "../wire/traffic.ts";
import type {
  Channel,
  Codec,
  Inspection,
  PluginContext,
  Reply,
  Request,
  SendOptions,
  ServiceMaker,
  Services,
  ViewRow,
} from "./contract.ts";
import { PluginDatagrams } from "./datagrams.ts";
import { checkedLimits, meshRadios, moveRadios } from "./radios.ts";
import { PluginRouting } from "./routing.ts";
import { PluginServer } from "./server.ts";
import { checkedVerdict, StrategyRunner } from "./strategy.ts";
import { systemOf } from "./system.ts";

const MAX_PROBLEM_LENGTH = 300;

/** The router, as far as plugins reach into it. */
export interface Mesh {
  mail: Mail;
  traffic: ControlTraffic;
  radios: RadioControl;
  surveyor: Surveyor;
  inspection: Inspection;
  families(): FamilyRouter[];
  operators: readonly string[];
  confineTo(remote: Address): () => void;
  routingChanged(): void;
}

export interface Supervisor {
  noticesChanged(): void;
  isViewTaken(name: string): boolean;
  hasStrategy(): boolean;
  hasRouteSource(): boolean;
  /** By plugin. */
  kept: Map<string, unknown>;
  services: Map<string, ServiceMaker<keyof Services>>;
}

export class PluginInstance {
  readonly name: string;
  failure: string | undefined;
  problem: string | undefined;
  readonly notices = new Map<string, Uint8Array>();
  readonly readers = new Map<string, (payload: Uint8Array, from: Address) => void>();
  readonly noticeHandlers: (() => unknown)[] = [];
  readonly views = new Map<string, () => ViewRow[]>();
  readonly commands = new Map<string, (body: unknown) => object | Promise<object>>();
  readonly servers: PluginServer[] = [];
  readonly routing: PluginRouting;
  nameOf: ((node: Address) => string | undefined) | undefined;
  strategy: StrategyRunner | undefined;
  readonly #host: Host;
  readonly #mesh: Mesh;
  readonly #runner: Supervisor;
  readonly #timers = new Set<Timer>();
  readonly #stopHandlers: (() => unknown)[] = [];
  readonly #sockets: PluginDatagrams[] = [];
  readonly #life = new AbortController();
  /** The kinds of thing that it has set in the router. */
  readonly #imposed = new Set<string>();
  #stopped = false;

  constructor(name: string, host: Host, mesh: Mesh, runner: Supervisor) {
    this.name = name;
    this.#host = host;
    this.#mesh = mesh;
    this.#runner = runner;
    this.routing = new PluginRouting({
      name,
      clock: host.clock,
      guard: (action) => this.guard(action),
      ipv4: () => this.#ipv4,
      routingChanged: () => mesh.routingChanged(),
      noticesChanged: () => runner.noticesChanged(),
    });
  }

  /** Runs the plugin's code. If that throws, now or later, the plugin is stopped. */
  guard<Result>(action: () => Result): Result | undefined {
    return this.#stopped ? undefined : this.#catching(action);
  }

  fail(error: unknown): void {
    if (this.failure !== undefined) return;
    this.failure = causeOf(error);
    const fields = { plugin: this.name, cause: this.failure };
    this.#host.log.error(fields, "plugin failed and is stopped; routing goes on");
    this.stop();
    this.notices.clear();
    this.#runner.noticesChanged();
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    for (const timer of this.#timers) timer.cancel();
    for (const server of this.servers.splice(0)) server.stop();
    for (const socket of this.#sockets.splice(0)) socket.stop();
    this.#life.abort();
    this.routing.stop();
    this.readers.clear();
    this.strategy?.stop();
    this.strategy = undefined;
    for (const handler of this.#stopHandlers) this.#catching(handler);
  }

  context(settings: Record<string, unknown>): PluginContext<Record<string, unknown>> {
    const { clock, files, log, random, hostname } = this.#host;
    const { radios, surveyor } = this.#mesh;
    const families = (): FamilyRouter[] => this.#mesh.families();
    const at = (level: keyof typeof log) => (fields: LogFields, text: string) =>
      log[level]({ ...fields, plugin: this.name }, text);
    return {
      ...this.#mesh.inspection,
      settings,
      hostname,
      random,
      log: { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") },
      nowMs: () => clock.nowMs(),
      after: (delayMs, action) => this.#after(delayMs, action),
      sleep: (delayMs) => new Promise((resolve) => this.#after(delayMs, resolve)),
      readFile: (path) => files.read(path),
      writeFile: (path, text) => files.write(path, text),
      system: systemOf(this.#host, this.#mesh.operators, this.#life.signal),
      acrossReloads: (make) => {
        const { kept } = this.#runner;
        if (!kept.has(this.name)) kept.set(this.name, make());
        return kept.get(this.name) as never;
      },
      addresses: () => families().map(({ olsr }) => olsr.address),
      neighbours: () => families().flatMap((family) => family.braidNeighbours()),
      nodes: () => families().flatMap((family) => family.braidNodes()),
      radios: () => meshRadios(this.#mesh.radios),
      moveRadios: async (moves, gainPercent) =>
        this.#stopped
          ? { outcome: "refused", cause: "the plugin is stopped" }
          : moveRadios(this.#mesh.radios, this.name, moves, gainPercent),
      wakeRadios: () => this.#mesh.radios.wake(),
      mesh: () => this.#mesh.surveyor.mesh(),
      knownMesh: () => this.#mesh.surveyor.knownMesh(),
      isPlanningTime: () => this.#mesh.radios.isPlanningTime,
      limitRadios: (limits) => {
        if (radios.trustsMesh)
          this.#impose("limits", (each) => radios.limit(each), checkedLimits(limits), new Map());
      },
      bookRadios: (bookings) =>
        this.#impose(
          "bookings",
          (each) => radios.book(each),
          structuredClone(bookings),
          NO_BOOKINGS,
        ),
      declareDemands: (demands) =>
        this.#impose(
          "demands",
          (each) => surveyor.reporter.declare(this.name, each),
          checkedDemands(demands),
          [],
        ),
      confineTo: (remote) => this.#untilStop(this.#mesh.confineTo(remote)),
      service: (name) => this.#service(name) as never,
      provideService: (name, make) => {
        this.#runner.services.set(name, make);
        this.#untilStop(() => this.#runner.services.delete(name));
      },
      pinPaths: (paths) => this.routing.pinPaths(paths),
      addCommand: (name, obey) => this.commands.set(checked(name), obey),
      chooseChannels: (review) => this.#chooseChannels(review),
      provideMetric: (metric) => this.routing.provideMetric(metric),
      setLinkWeights: (weights) => this.routing.setLinkWeights(weights),
      provideRoutes: (source) => this.#provideRoutes(source),
      datagrams: (port, handler) => this.#datagrams(port, handler),
      work: (job, input, timeMs) => this.#work(job, input, timeMs) as never,
      channel: (codec, name) => this.#channel(codec, name),
      serve: (...values) => this.#serve(...values),
      addView: (name, rows) => {
        if (this.#runner.isViewTaken(checked(name))) throw new Error(`the view "${name}" exists`);
        this.views.set(name, rows);
      },
      provideNames: (nameOf) => {
        this.nameOf = nameOf;
      },
      setProblem: (text) => {
        this.problem = text && `${this.name}: ${shortened(text, MAX_PROBLEM_LENGTH)}`;
      },
      onStop: (handler) => this.#stopHandlers.push(handler),
    };
  }

  get #ipv4(): FamilyRouter | undefined {
    return this.#mesh.families().find(({ transmitter }) => transmitter.family === 4);
  }

  /** For what each call replaces, and the plugin's end sets to `none`. */
  #impose<Value>(kind: string, set: (value: Value) => void, value: Value, none: Value): void {
    if (this.#stopped) return;
    set(value);
    if (!this.#imposed.has(kind)) this.#untilStop(() => set(none));
    this.#imposed.add(kind);
  }

  /** Gives a function that undoes it sooner. */
  #untilStop(undo: () => unknown): () => void {
    const { signal } = this.#life;
    const end = (): void => {
      signal.removeEventListener("abort", end);
      undo();
    };
    if (signal.aborted) end();
    else signal.addEventListener("abort", end);
    return end;
  }

  #service(name: keyof Services): Services[keyof Services] {
    const make = this.#runner.services.get(name);
    if (make === undefined) throw new Error(`it needs the plugin ${name}, which does not run`);
    return make((handler) => this.#stopHandlers.push(handler));
  }

  #provideRoutes(source: RouteSource): Routing {
    if (this.#runner.hasRouteSource()) throw new Error("another plugin provides the routes");
    return this.routing.provideRoutes(source);
  }

  #datagrams(udpPort: number, handler: DatagramHandler): Datagrams {
    if (!Number.isInteger(udpPort) || udpPort < 1 || udpPort > 0xffff || udpPort === OLSR_PORT)
      throw new RangeError(`${udpPort} is no UDP port that a plugin can have`);
    const socket = new PluginDatagrams({
      host: this.#host,
      traffic: this.#mesh.traffic,
      udpPort,
      olsr: () => this.#ipv4?.olsr,
      handler: (...values) => this.guard(() => handler(...values)),
    });
    if (this.#stopped) socket.stop();
    else this.#sockets.push(socket);
    return socket;
  }

  /** A plugin that has been stopped never hears the outcome. */
  #work(job: string, input: unknown, timeMs: number): Promise<unknown> {
    const task = this.#host.workers.run(
      { plugin: this.name, job, input, timeMs },
      this.#life.signal,
    );
    return new Promise((resolve, reject) => {
      task.then(
        (result) => this.#stopped || resolve(result),
        (error: unknown) => this.#stopped || reject(error),
      );
    });
  }

  #chooseChannels(review: Parameters<PluginContext<unknown>["chooseChannels"]>[0]): () => void {
    const { radios, surveyor, families } = this.#mesh;
    if (this.#runner.hasStrategy()) throw new Error("another strategy chooses the channels");
    const strategy = new StrategyRunner({
      name: this.name,
      host: this.#host,
      trustsMesh: radios.trustsMesh,
      mesh: () => surveyor.mesh(),
      review: (mesh) =>
        this.guard(() => checkedVerdict(review(mesh, families()[0]?.olsr.address ?? ""))),
      propose: ({ moves, gainPercent }) => moveRadios(radios, this.name, moves, gainPercent),
      isEngaged: () => radios.participant.isEngaged || radios.assignment.excursion !== undefined,
      shun: (channel) => surveyor.reporter.shun(channel),
    });
    this.strategy = strategy;
    this.noticeHandlers.push(() => strategy.noteNews());
    this.views.set("strategy", () => [strategy.row]);
    return () => strategy.noteNews();
  }

  #serve(...[settings, answer]: Parameters<PluginContext<unknown>["serve"]>): void {
    const guarded = async (request: Request): Promise<Reply | undefined> => {
      return this.guard(async () => {
        const given = await answer(request);
        if (given && !/^[ -~]+$/.test(given.type)) throw new TypeError("a reply needs a MIME type");
        const body = given?.body instanceof Uint8Array ? given.body : String(given?.body);
        const { status = 200 } = given ?? {};
        if (!/^[2-5]\d\d$/.test(String(status)))
          throw new RangeError(`${status} is no HTTP status`);
        return given && { type: given.type, body, ...(status !== 200 && { status }) };
      })?.catch(() => undefined);
    };
    if (!this.#stopped)
      this.servers.push(new PluginServer(this.#host, this.name, settings, guarded));
  }

  #catching<Result>(action: () => Result): Result | undefined {
    try {
      const result = action();
      if (result instanceof Promise) result.catch((error: unknown) => this.fail(error));
      return result;
    } catch (error) {
      this.fail(error);
      return undefined;
    }
  }

  #after(delayMs: number, action: () => unknown): Timer {
    const timer = this.#host.clock.after(delayMs, () => {
      this.#timers.delete(timer);
      this.guard(action);
    });
    this.#timers.add(timer);
    return {
      cancel: () => {
        timer.cancel();
        this.#timers.delete(timer);
      },
    };
  }

  #channel<Value>(codec: Codec<Value>, name: string | undefined): Channel<Value> {
    const topic = name === undefined ? this.name : `${this.name}/${checked(name)}`;
    const encode = (value: Value): Uint8Array => {
      const encoded = codec.encode(value);
      const payload = "finish" in encoded ? encoded.finish() : encoded;
      checkPayload(payload);
      return Uint8Array.from(payload);
    };
    const send = (to: Addressee, value: Value, options: SendOptions | undefined) =>
      this.#stopped
        ? Promise.resolve({ delivered: [], silent: [] })
        : this.#mesh.mail.send(to, topic, encode(value), options?.reliable ?? false);
    return {
      toNeighbours: (value, options) => send("neighbours", value, options),
      flood: (value, options) => send("mesh", value, options),
      toNode: (node, value, options) => send({ node: parseAddress(node) ?? node }, value, options),
      onMessage: (handler) =>
        this.readers.set(topic, (payload, from) => {
          const decoded = tryDecode(codec, payload);
          if (decoded === undefined) this.#mesh.traffic.malformedPackets++;
          else this.guard(() => handler(decoded.value, from));
        }),
      publish: (value) => {
        if (value === undefined) this.notices.delete(topic);
        else if (!this.#stopped) this.notices.set(topic, encode(value));
        this.#runner.noticesChanged();
      },
      published: () => this.#published(topic, codec),
      onPublished: (handler) => this.noticeHandlers.push(handler),
    };
  }

  #published<Value>(topic: string, codec: Codec<Value>): Map<Address, Value> {
    const values = new Map<Address, Value>();
    const add = (node: Address, payload: Uint8Array | undefined): void => {
      const decoded = payload && tryDecode(codec, payload);
      if (decoded !== undefined) values.set(node, decoded.value);
    };
    for (const family of this.#mesh.families()) {
      add(family.olsr.address, this.notices.get(topic));
      for (const [node, payload] of family.noticesOfOthers(topic)) add(node, payload);
    }
    return values;
  }
}

/** What another node sends is no fault of this node's plugin. */
function tryDecode<Value>(codec: Codec<Value>, payload: Uint8Array): { value: Value } | undefined {
  return decoding(payload, () => ({ value: codec.decode(payload) }));
}

function checked(name: string): string {
  if (PLUGIN_NAME.pattern.test(name)) return name;
  throw new Error(`"${name}" is no name; use ${PLUGIN_NAME.expected}`);
}
