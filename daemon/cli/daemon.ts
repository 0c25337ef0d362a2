/** The routers that one process runs in turn, each with one configuration, on the same Linux ports. */

import { hostname } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { pluginSources } from "../../plugins/sources.ts";
import { inspectionOf } from "../control/inspection.ts";
import { EventLog } from "../host/events.ts";
import { blamed } from "../linux/blame.ts";
import { calendarFor } from "../linux/calendar.ts";
import { linuxClock } from "../linux/clock.ts";
import { linuxCrypto } from "../linux/crypto.ts";
import { LinuxEcho } from "../linux/echo.ts";
import { linuxFiles } from "../linux/files.ts";
import { LinuxKernel } from "../linux/kernel.ts";
import { latePorts } from "../linux/late-ports.ts";
import type { LinuxLog } from "../linux/log.ts";
import { packageRoot } from "../linux/native.ts";
import { linuxTransport } from "../linux/transport.ts";
import { linuxWorkers } from "../linux/workers.ts";
import { Router, type StopReason } from "../node/router.ts";
import { loadBuiltIn } from "../plugin/loader.ts";
import type { LoadedPlugin, PluginHost } from "../plugin/runner.ts";
import { ScopedClock } from "../timing/scoped-clock.ts";
import type { Configuration } from "./configuration.ts";
import { radiosOf } from "./machine.ts";
import { ledgerPath } from "./options.ts";

const TAKEOVER_MS = 2500;

type Ports = Omit<PluginHost, "calendar" | "workers">;

export async function linuxPorts(
  output: LinuxLog,
  places: { socket: string; stateDir: string },
): Promise<Omit<Ports, "problems" | "steward">> {
  const [kernel, log] = [new LinuxKernel(), new EventLog(linuxClock, output)];
  return {
    clock: linuxClock,
    random: Math.random,
    log,
    events: log.events,
    transport: linuxTransport,
    ...latePorts,
    kernel,
    radios: await radiosOf(kernel),
    crypto: linuxCrypto,
    echo: new LinuxEcho(),
    files: linuxFiles,
    loadPlugin: (name) => loadBuiltIn(name, pluginSources(".")),
    hostname: hostname(),
    assetDirectory: join(packageRoot(), "dist"),
    stateDirectory: resolve(places.stateDir),
    ledgerPath: ledgerPath(places.socket),
  };
}

function watchedPlugins({ config, plugins }: Configuration): LoadedPlugin[] {
  return plugins.map(({ name, plugin, settings }) => {
    const isBuiltIn = config.plugins[name]?.path === undefined;
    return {
      name,
      settings,
      plugin: isBuiltIn || plugin instanceof Error ? plugin : blamed(name, plugin),
    };
  });
}

export class Daemon {
  /** The latest, which may be starting or stopped. */
  router: Router | undefined;
  readonly #ports: Ports;
  #clock: ScopedClock | undefined;
  #announce: (router: Router) => void = () => {};
  #started = this.#expectStart();

  constructor(ports: Ports) {
    this.#ports = ports;
  }

  /** Waits while one router takes over from another. */
  get started(): Promise<Router> {
    return this.#started;
  }

  async run(configuration: Configuration): Promise<void> {
    const { config } = configuration;
    const calendar = await calendarFor(config, Date.now);
    this.#clock = new ScopedClock(this.#ports.clock);
    const workers = linuxWorkers((plugin) => {
      const path = config.plugins[plugin]?.path;
      return path && resolve(configuration.folder, path);
    });
    const host = { ...this.#ports, clock: this.#clock, calendar, workers };
    this.router = new Router(
      host,
      config,
      watchedPlugins(configuration),
      inspectionOf,
      this.router,
    );
    await this.router.start();
    this.#announce(this.router);
  }

  async stop(reason: StopReason): Promise<void> {
    const announceEarlier = this.#announce;
    this.#started = this.#expectStart();
    void this.#started.then(announceEarlier);
    await this.router?.stop(reason);
    this.#clock?.end();
  }

  /** First gives the router the time to take over those routes that it wants too. */
  async leftoversS(): Promise<number> {
    const { sync } = await this.#started;
    while (sync.leftoversMs > 0 && this.#ports.clock.nowMs() < sync.frozenUntilMs + TAKEOVER_MS)
      await setTimeout(100);
    return Math.ceil(sync.leftoversMs / 1000);
  }

  #expectStart(): Promise<Router> {
    return new Promise((announce) => {
      this.#announce = announce;
    });
  }
}
