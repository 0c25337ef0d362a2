/**
 * All that a plugin may rely on. docs/plugins.md explains it. Additions keep the version; a
 * plugin written for version 1 runs in every later release.
 */

import type { Status, ViewRows } from "../documents/views.ts";
import type { Call, Reply, Request, ServerOptions } from "../host/servers.ts";
import type { Demand, Mesh } from "../model/mesh.ts";
import type { Metric, Tally } from "../model/paths/metric.ts";
import type { Bookings } from "../radio/bookings.ts";
import type { RadioLimits } from "../radio/limits.ts";
import type { DatagramHandler, Datagrams, RouteSource, Routing } from "../routing/route-source.ts";
import type { LinkState } from "./link-state.ts";
import type { Overview } from "./overview.ts";
import type { ServiceMaker, Services } from "./services.ts";
import type { System } from "./system.ts";

export { MAX_CONFIG_BYTES } from "../config/schema.ts";
export { rounded } from "../documents/views.ts";
export { causeOf, isFull } from "../host/log.ts";
export type * from "../model/paths/metric.ts";
export {
  addressBytes,
  type Endpoint,
  endpointText,
  familyOf,
  parseAddress,
  parseEndpoint,
} from "../net/address.ts";
export { hashText } from "../net/hash.ts";
export { contains, hostPrefix, PrefixTable, parsePrefix } from "../net/prefix.ts";
export type * from "../routing/route-source.ts";
export { serially } from "../timing/serial.ts";
export { MAX_PAYLOAD_BYTES } from "../wire/payload.ts";
export type * from "./link-state.ts";
export type * from "./overview.ts";
export type * from "./services.ts";
export { type StateFile, stateFile } from "./state-file.ts";
export type * from "./system.ts";
export type { Bookings, Call, RadioLimits, Reply, Request, Status, ViewRows };

export const CONTRACT_VERSION = 1;

/** An IP address in canonical text form. A node is known by one main address in each family. */
export type NodeAddress = string;

export type Setting = { help: string } & (
  | { type: "string"; default?: string; pattern?: RegExp; expected?: string }
  | { type: "number"; default?: number; min?: number; max?: number }
  | { type: "boolean"; default?: boolean }
  /** An IP address; and one with a port, such as "127.0.0.1:80". */
  | { type: "address" | "listen"; default?: string }
  /** Each item is text, and becomes what `parse` makes of it. That gives undefined for a wrong one, or throws its mend. */
  | { type: "list"; example: string; parse(item: string): unknown; default?: readonly string[] }
);

/** A protobufjs message type fits as it is. */
export interface Codec<Value> {
  encode(value: Value): Uint8Array | { finish(): Uint8Array };
  decode(bytes: Uint8Array): Value;
}

export interface SendOptions {
  /** Repeat until each addressee confirms it, for up to 15 seconds. */
  reliable?: boolean;
}

/** Who confirmed a reliable message. Both lists are empty for any other. */
export interface Delivery {
  delivered: NodeAddress[];
  silent: NodeAddress[];
}

export interface Channel<Value> {
  toNeighbours(value: Value, options?: SendOptions): Promise<Delivery>;
  flood(value: Value, options?: SendOptions): Promise<Delivery>;
  toNode(node: NodeAddress, value: Value, options?: SendOptions): Promise<Delivery>;
  onMessage(handler: (value: Value, from: NodeAddress) => unknown): void;

  /** Sets this node's standing value, which every node gets, also one that joins later. */
  publish(value: Value | undefined): void;
  /** The standing values of all nodes, this one included. */
  published(): Map<NodeAddress, Value>;
  /** Called soon after `published()` may have changed. */
  onPublished(handler: () => unknown): void;
}

export type LogFields = Record<string, string | number | boolean | undefined>;
export type ViewRow = Record<string, string | number | boolean | null>;

export interface MeshRadio {
  node: NodeAddress;
  /** Of the interface. */
  name: string;
  channel: number;
  widthMhz: number;
  isControl: boolean;
  neighbours: NodeAddress[];
}

export interface RadioMove {
  node: NodeAddress;
  name: string;
  /** 0 puts the radio to rest, for ten minutes at most. */
  channel: number;
  /** By default, the one that it has. */
  widthMhz?: number;
}

export interface PlannedPath {
  nodes: readonly NodeAddress[];
  /** Against the other path's. */
  share: number;
}

export interface MoveResult {
  outcome: "changed" | "refused" | "rolled back";
  cause: string | undefined;
}

export interface Wish {
  moves: readonly RadioMove[];
  /** As for `moveRadios`. */
  gainPercent: number;
}

/** Undefined if all is as it should be. */
export type Verdict = Wish | "undecided" | undefined;

export interface ServerSettings {
  listen: string;
  accept: string | undefined;
}

export interface ServerManner {
  /** Also takes a bare path from netcat. */
  answersLines?: boolean;
  /** Keeps other sites in the same browser out. Paths under /api/ then need the header `X-Braid`. */
  isPage?: boolean;
  /** Each request comes with its `call`, and may be a POST. */
  takesCalls?: boolean;
  tls?: ServerOptions["tls"];
}

/** The settings of a plugin that serves on TCP. */
export function serverSettings(port: number): Record<keyof ServerSettings, Setting> {
  return {
    listen: {
      type: "listen",
      default: `127.0.0.1:${port}`,
      help: "Where it serves. Whoever reaches that can read it.",
    },
    accept: { type: "address", help: "Answer only this host, and loopback." },
  };
}

/** For a plugin that serves one family's link state, as each olsrd does. */
export const IPV6_SETTING: Setting = {
  type: "boolean",
  default: false,
  help: "Serve IPv6's tables on a node that routes IPv4 too.",
};

export interface Inspection extends Overview {
  /** The documents of `braid status --json` and `braid show NAME --json`. */
  status(): Status;
  view<Name extends keyof ViewRows>(name: Name): Promise<ViewRows[Name]>;
  /** By default IPv4's, if the node routes that. Undefined while it has no address in the family. */
  linkState(family?: 4 | 6): LinkState | undefined;
}

export interface PluginContext<Settings> extends Inspection {
  readonly settings: Settings;
  readonly hostname: string;
  readonly log: Record<
    "debug" | "info" | "warn" | "error",
    (fields: LogFields, text: string) => void
  >;
  /** Monotonic, and virtual in the simulator. */
  nowMs(): number;
  after(delayMs: number, action: () => unknown): { cancel(): void };
  /** It never resolves in a plugin that has stopped. */
  sleep(delayMs: number): Promise<void>;
  random(): number;
  readFile(path: string): string | undefined;
  /** Replaces the file in one step. */
  writeFile(path: string, text: string): void;
  readonly system: System;
  /** The same value as before a reload; a restart loses it. */
  acrossReloads<Value>(make: () => Value): Value;

  addresses(): NodeAddress[];
  /** The neighbours, and all reachable nodes, that run braid. */
  neighbours(): NodeAddress[];
  nodes(): NodeAddress[];

  /** The radios that braid runs, on all reachable nodes. */
  radios(): MeshRadio[];
  /**
   * Proposes a safe channel change, which is predicted to raise the mesh's throughput by so much.
   * Infinity is for what the operator's settings demand.
   */
  moveRadios(moves: readonly RadioMove[], gainPercent: number): Promise<MoveResult>;

  /** Ends the rest of this node's radios. */
  wakeRadios(): void;
  /** The capacity model of the mesh; undefined in the first seconds. */
  mesh(): Mesh | undefined;
  /** The same, with the neighbours that this node has seen lose their last channel in common. */
  knownMesh(): Mesh | undefined;
  /** Adds to what the mesh is to carry. They replace earlier ones, and end with the plugin. */
  declareDemands(demands: readonly Demand[]): void;
  /** Whether this minute is in `channels.plan_schedule`. */
  isPlanningTime(): boolean;
  /** By interface. They replace earlier ones, never raise what is configured, and end with the plugin. */
  limitRadios(limits: ReadonlyMap<string, RadioLimits>): void;
  /** Keeps all but a booking's group off it. They replace earlier ones, and end with the plugin. */
  bookRadios(bookings: Bookings): void;
  /**
   * Sends all that goes to a neighbour over the link to this address of its, while the bundle uses that link. The
   * returned function ends that, and so does the plugin's end.
   */
  confineTo(remote: string): () => void;
  /** By their last node: one or two paths, each from the next hop on, to be pinned both ways. They replace earlier ones. */
  pinPaths(paths: ReadonlyMap<NodeAddress, readonly PlannedPath[]>): void;
  /**
   * For a strategy. `review` is asked what this node should propose, whenever the mesh or a published
   * value has changed, and soon after the returned function is called.
   */
  chooseChannels(review: (mesh: Mesh, self: NodeAddress) => Verdict): () => void;

  /** It is used while `routing.metric` is this plugin's name. */
  provideMetric<Kept extends Tally>(metric: Metric<Kept>): void;
  /** Tells the mesh what this node's links cost under the metric `weights`: from 1 to 65, by neighbour. */
  setLinkWeights(weights: ReadonlyMap<NodeAddress, number>): void;
  /** A node has one such source at most. */
  provideRoutes(source: RouteSource): Routing;
  /**
   * For a protocol with an IPv4 UDP port of its own. In a mesh with a key, each datagram ends in a
   * signature, as a type of 101, a length and a value; only one that is genuine and new arrives.
   */
  datagrams(port: number, handler: DatagramHandler): Datagrams;
  /**
   * Runs one of the plugin's `jobs` in a worker. It rejects if the job throws, or has not returned soon
   * after its time is up. The input and the result are copied.
   */
  work<Result>(job: string, input: unknown, timeMs: number): Promise<Result>;

  /** Talks to the same plugin on other nodes. A second channel needs a name. */
  channel<Value>(codec: Codec<Value>, name?: string): Channel<Value>;
  /** Answers HTTP's GET; undefined is "not found". A port that is not to be had is tried again. */
  serve(
    settings: ServerSettings & ServerManner,
    answer: (request: Request) => Reply | undefined | Promise<Reply | undefined>,
  ): void;
  /** Adds `braid show NAME`. */
  addView(name: string, rows: () => ViewRow[]): void;
  /** Answers `POST /v1/NAME` on the control socket. An answer with an `error` is a refusal. */
  addCommand(name: string, obey: (body: unknown) => object | Promise<object>): void;
  /** Of a plugin that this one `needs`. */
  service<Name extends keyof Services>(name: Name): Services[Name];
  provideService<Name extends keyof Services>(name: Name, make: ServiceMaker<Name>): void;
  /** Supplies the names that views show beside addresses. */
  provideNames(nameOf: (node: NodeAddress) => string | undefined): void;
  /** Shows in `braid status` until it is replaced, or set to undefined. */
  setProblem(text: string | undefined): void;
  onStop(handler: () => unknown): void;
}

/** Pure. In the simulator there is always time, so it must end by itself too. */
export type Job = (input: never, hasTime: () => boolean) => unknown;

export interface Plugin<Settings = Record<string, unknown>> {
  contract: typeof CONTRACT_VERSION;
  settings?: Record<string, Setting>;
  /** What is wrong between settings that are each right, by the key to mend. */
  check?(settings: Settings): Record<string, string | false | undefined>;
  /** It calls `chooseChannels`. A node runs one strategy at most. */
  isStrategy?: boolean;
  /** It does nothing on a node without a fixed and a switchable radio, so that is a fault. */
  needsSwitchableRadio?: boolean;
  /** Built-in plugins that are loaded with it, and started before it. */
  needs?: readonly string[];
  jobs?: Record<string, Job>;
  start(context: PluginContext<Settings>): unknown;
}
