/** The daemon's process: start, signals, and exit. */

import { hostname } from "node:os";
import { resolve } from "node:path";
import { answer } from "../control/api.ts";
import { listen, refuseIfServed } from "../control/listener.ts";
import type { Radios } from "../host/radios.ts";
import { blamed, culprit } from "../linux/blame.ts";
import { calendarFor } from "../linux/calendar.ts";
import { linuxClock } from "../linux/clock.ts";
import { linuxCrypto } from "../linux/crypto.ts";
import { LinuxEcho } from "../linux/echo.ts";
import { linuxFiles } from "../linux/files.ts";
import { LinuxKernel } from "../linux/kernel.ts";
import { lockNetworkNamespace } from "../linux/lock.ts";
import { createLog } from "../linux/log.ts";
import { linuxTransport } from "../linux/transport.ts";
import { LinuxRadios } from "../linux/wifi/radios.ts";
import { Router, type StopReason } from "../router/router.ts";
import { VERSION } from "../version.ts";
import { readConfiguration } from "./configuration.ts";
import { ledgerPath } from "./options.ts";

const SIGNALS: Record<string, StopReason> = { SIGTERM: "stop", SIGINT: "stop", SIGUSR2: "restart" };

/** The lab names its folder and the node's number, and then stands in for the drivers. */
async function radiosOf(kernel: LinuxKernel): Promise<Radios> {
  const [, folder, node] = /^(.+):(\d+)$/.exec(process.env.BRAID_LAB_RADIOS ?? "") ?? [];
  if (folder === undefined) return new LinuxRadios();
  const indexOf = async (name: string): Promise<number | undefined> =>
    (await kernel.interfaces()).find((each) => each.name === name)?.index;
  return (await import("../../lab/netns/radios.ts")).labRadios(folder, Number(node), indexOf);
}

export async function run(options: {
  config: string;
  socket: string;
  stateDir: string;
}): Promise<void> {
  // Node would open its debugger to every local user.
  process.on("SIGUSR1", () => {});
  const { config, plugins } = await readConfiguration(options.config);
  await refuseIfServed(options.socket);
  lockNetworkNamespace();

  const log = createLog(config.log);
  const kernel = new LinuxKernel(config.routing.kernel_metric);
  const host = {
    clock: linuxClock,
    calendar: await calendarFor(config, Date.now),
    random: Math.random,
    log,
    transport: linuxTransport,
    kernel,
    radios: await radiosOf(kernel),
    crypto: linuxCrypto,
    echo: new LinuxEcho(),
    files: linuxFiles,
    hostname: hostname(),
    stateDirectory: resolve(options.stateDir),
    ledgerPath: ledgerPath(options.socket),
  };
  let ready: (router: Router) => void = () => {};
  const started = new Promise<Router>((resolveStarted) => {
    ready = resolveStarted;
  });
  const listener = await listen(options.socket, async (method, target, body) =>
    answer(await started, method, target, body),
  );
  const watched = plugins.map(({ name, plugin, settings }) => {
    const isBuiltIn = config.plugins[name]?.path === undefined;
    return {
      name,
      settings,
      plugin: isBuiltIn || plugin instanceof Error ? plugin : blamed(name, plugin),
    };
  });
  const router = new Router(host, config, watched);
  const exit = async (status: number): Promise<void> => {
    listener.close();
    await log.drain();
    process.exit(status);
  };

  process.on("uncaughtException", (error) => {
    const plugin = router.plugins.instances.find(({ name }) => name === culprit());
    if (plugin !== undefined) {
      plugin.fail(error);
      return;
    }
    log.error(
      { cause: error?.stack ?? String(error) },
      "braid has a bug and exits; its routes stay",
    );
    void exit(1);
  });
  // The terminal of an SSH session may close; that must not take the mesh with it.
  process.on("SIGHUP", () =>
    log.info({}, "ignoring SIGHUP; restart braid to apply a new configuration"),
  );
  const stopReason = new Promise<StopReason>((resolveReason) => {
    for (const [signal, reason] of Object.entries(SIGNALS))
      process.on(signal, () => resolveReason(reason));
  });

  log.info({ version: VERSION, config: options.config }, "starting");
  await router.start();
  ready(router);
  const reason = await stopReason;
  await router.stop(reason);
  log.info({}, reason === "stop" ? "stopped" : "exiting for a restart; forwarding goes on");
  await exit(0);
}
