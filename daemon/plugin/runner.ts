/** Starts and stops the configured plugins, and passes things between them and the router. */

import { BUILT_IN_VIEWS } from "../documents/views.ts";
import type { Host } from "../host/host.ts";
import type { Metric } from "../model/paths/metric.ts";
import type { Address } from "../net/address.ts";
import type { Branch } from "../paths/messages.ts";
import type { Source } from "../router/sourcing.ts";
import type { LinkFigures } from "../routing/link-figures.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import type { Plugin, ViewRow } from "./contract.ts";
import { type Mesh, PluginInstance, type Supervisor } from "./instance.ts";

const NOTICE_PACE: Pace = { delayMs: 20, gapMs: 250, burst: 8, sustainedGapMs: 2000 };
const ROUTING_PACE: Pace = { delayMs: 1, gapMs: 20, burst: 20, sustainedGapMs: 250 };
const MAX_NAME_LENGTH = 63;

/** It needs no table: it starts when this node's operator, or a node with the mesh key, first asks for it. */
const ON_DEMAND = "remote";

export interface LoadedPlugin {
  name: string;
  /** The plugin, or why it could not be loaded. */
  plugin: Plugin | Error;
  settings: Record<string, unknown>;
}

export interface PluginHost extends Host {
  /** A built-in one, with its default settings. */
  loadPlugin(name: string): Promise<LoadedPlugin>;
}

export interface NoticeBoard extends Mesh {
  metricName: string;
  hasKey: boolean;
  setNotices(notices: ReadonlyMap<string, Uint8Array>): void;
}

export class PluginRunner {
  readonly instances: PluginInstance[] = [];
  readonly #host: PluginHost;
  readonly #loaded: readonly LoadedPlugin[];
  readonly #mesh: NoticeBoard;
  readonly #noticeThrottle: Throttle;
  readonly #routingThrottle: Throttle;
  readonly #kept: Supervisor["kept"];
  readonly #services: Supervisor["services"] = new Map();
  #waking: Promise<void> | undefined;
  #isRunning = false;

  /** `earlier` is the one that this replaces in a reload. */
  constructor(
    host: PluginHost,
    loaded: readonly LoadedPlugin[],
    mesh: NoticeBoard,
    earlier?: PluginRunner,
  ) {
    this.#kept = earlier ? earlier.#kept : new Map();
    this.#host = host;
    this.#loaded = loaded;
    this.#mesh = mesh;
    this.#noticeThrottle = new Throttle(host.clock, NOTICE_PACE, () => {
      for (const instance of this.instances) {
        for (const handler of instance.noticeHandlers) instance.guard(handler);
      }
    });
    this.#routingThrottle = new Throttle(host.clock, ROUTING_PACE, () => {
      for (const instance of this.instances)
        for (const handler of instance.routing.changeHandlers) instance.guard(handler);
    });
  }

  get strategy(): PluginInstance | undefined {
    return this.instances.find(({ strategy }) => strategy !== undefined);
  }

  get metric(): Metric | undefined {
    return this.instances.find(({ name }) => name === this.#mesh.metricName)?.routing.metric;
  }

  get source(): Source | undefined {
    return this.instances.find(({ routing }) => routing.source)?.routing.source;
  }

  get weights(): LinkFigures {
    return new Map(this.instances.flatMap(({ routing }) => [...routing.weights]));
  }

  get plannedPaths(): Map<Address, readonly Branch[]> {
    return new Map(this.instances.flatMap(({ routing }) => [...routing.paths]));
  }

  get viewNames(): string[] {
    return this.instances.flatMap(({ views, failure }) => (failure ? [] : [...views.keys()]));
  }

  start(): void {
    this.#isRunning = true;
    for (const loaded of this.#loaded) this.#start(loaded);
  }

  /** Starts the plugin of that name, if it waits to be asked for. */
  async wake(name: string): Promise<void> {
    if (name !== ON_DEMAND || !this.#isRunning || this.#loaded.some((each) => each.name === name))
      return;
    this.#waking ??= this.#host.loadPlugin(name).then((loaded) => {
      if (this.#isRunning) this.#start(loaded);
    });
    await this.#waking;
  }

  stop(): void {
    this.#isRunning = false;
    this.#noticeThrottle.stop();
    this.#routingThrottle.stop();
    for (const instance of this.instances) instance.stop();
  }

  noticesChanged(): void {
    if (this.instances.length > 0) this.#noticeThrottle.request();
  }

  routesComputed(): void {
    if (this.source !== undefined) this.#routingThrottle.request();
  }

  /** False if no plugin here reads the topic. */
  deliver(topic: string, payload: Uint8Array, from: Address): boolean {
    const reader = this.instances.find(({ readers }) => readers.has(topic))?.readers.get(topic);
    reader?.(payload, from);
    if (reader === undefined && this.#mesh.hasKey) void this.wake(topic);
    return reader !== undefined;
  }

  nameOf(node: Address): string | null {
    for (const instance of this.instances) {
      const name = instance.guard(() => instance.nameOf?.(node));
      if (typeof name === "string") return name.slice(0, MAX_NAME_LENGTH);
    }
    return null;
  }

  /** It gives undefined if the plugin fails. */
  command(name: string): ((body: unknown) => Promise<object | undefined>) | undefined {
    const owner = this.instances.find(({ commands }) => commands.has(name));
    const obey = async (body: unknown): Promise<object> =>
      JSON.parse(JSON.stringify({ ...(await owner?.commands.get(name)?.(body)) }));
    return owner && (async (body) => owner.guard(() => obey(body))?.catch(() => undefined));
  }

  view(name: string): ViewRow[] | undefined {
    const owner = this.instances.find(({ views }) => views.has(name));
    // The round trip makes sure, under the guard, that the rows are plain data.
    return owner?.guard((): ViewRow[] =>
      JSON.parse(JSON.stringify([...(owner.views.get(name)?.() ?? [])])),
    );
  }

  #start({ name, plugin, settings }: LoadedPlugin): void {
    const instance = new PluginInstance(name, this.#host, this.#mesh, {
      noticesChanged: () => this.#publishNotices(),
      hasStrategy: () => this.strategy !== undefined,
      hasRouteSource: () => this.source !== undefined,
      isViewTaken: (view) => [...BUILT_IN_VIEWS, "status", ...this.viewNames].includes(view),
      kept: this.#kept,
      services: this.#services,
    });
    this.instances.push(instance);
    if (plugin instanceof Error) instance.fail(plugin);
    else instance.guard(() => plugin.start(instance.context(settings)));
  }

  #publishNotices(): void {
    this.#mesh.setNotices(new Map(this.instances.flatMap(({ notices }) => [...notices])));
    this.noticesChanged();
  }
}
