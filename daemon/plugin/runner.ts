/** Starts and stops the configured plugins, and passes things between them and the router. */

import { BUILT_IN_VIEWS } from "../control/documents.ts";
import type { Host } from "../host/host.ts";
import type { Address } from "../net/address.ts";
import type { Branch } from "../paths/messages.ts";
import type { Source } from "../router/sourcing.ts";
import type { LinkFigures } from "../routing/link-figures.ts";
import { type Pace, Throttle } from "../timing/throttle.ts";
import type { Plugin, ViewRow } from "./contract.ts";
import { type Mesh, PluginInstance } from "./instance.ts";
import type { Metric } from "./path-metric.ts";

const NOTICE_PACE: Pace = { delayMs: 20, gapMs: 250, burst: 8, sustainedGapMs: 2000 };
const ROUTING_PACE: Pace = { delayMs: 1, gapMs: 20, burst: 20, sustainedGapMs: 250 };
const MAX_NAME_LENGTH = 63;

export interface LoadedPlugin {
  name: string;
  /** The plugin, or why it could not be loaded. */
  plugin: Plugin | Error;
  settings: Record<string, unknown>;
}

export interface NoticeBoard extends Mesh {
  metricName: string;
  setNotices(notices: ReadonlyMap<string, Uint8Array>): void;
}

export class PluginRunner {
  readonly instances: PluginInstance[] = [];
  readonly #host: Host;
  readonly #loaded: readonly LoadedPlugin[];
  readonly #mesh: NoticeBoard;
  readonly #noticeThrottle: Throttle;
  readonly #routingThrottle: Throttle;

  constructor(host: Host, loaded: readonly LoadedPlugin[], mesh: NoticeBoard) {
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
    for (const { name, plugin, settings } of this.#loaded) {
      const instance = new PluginInstance(name, this.#host, this.#mesh, {
        noticesChanged: () => this.#publishNotices(),
        hasStrategy: () => this.strategy !== undefined,
        hasRouteSource: () => this.source !== undefined,
        isViewTaken: (view) => [...BUILT_IN_VIEWS, "status", ...this.viewNames].includes(view),
      });
      this.instances.push(instance);
      if (plugin instanceof Error) instance.fail(plugin);
      else instance.guard(() => plugin.start(instance.context(settings)));
    }
  }

  stop(): void {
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
  command(name: string): ((body: unknown) => object | undefined) | undefined {
    const owner = this.instances.find(({ commands }) => commands.has(name));
    return (
      owner &&
      ((body) =>
        owner.guard(() => JSON.parse(JSON.stringify({ ...owner.commands.get(name)?.(body) }))))
    );
  }

  view(name: string): ViewRow[] | undefined {
    const owner = this.instances.find(({ views }) => views.has(name));
    // The round trip makes sure, under the guard, that the rows are plain data.
    return owner?.guard((): ViewRow[] =>
      JSON.parse(JSON.stringify([...(owner.views.get(name)?.() ?? [])])),
    );
  }

  #publishNotices(): void {
    this.#mesh.setNotices(new Map(this.instances.flatMap(({ notices }) => [...notices])));
    this.noticesChanged();
  }
}
