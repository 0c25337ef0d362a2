/** The daemon's process: start, signals, and exit. */

import { statSync } from "node:fs";
import { resolve } from "node:path";
import { MAX_CONFIG_BYTES } from "../config/schema.ts";
import { answer } from "../control/api.ts";
import { listen, refuseIfServed } from "../control/listener.ts";
import { answerReload } from "../control/reload-api.ts";
import { causeOf } from "../host/log.ts";
import { culprit } from "../linux/blame.ts";
import { lockNetworkNamespace } from "../linux/lock.ts";
import { createLog } from "../linux/log.ts";
import { feedWatchdog, notify } from "../linux/systemd.ts";
import { readUserFile } from "../linux/user-file.ts";
import type { StopReason } from "../node/router.ts";
import { objectionToReload } from "../radio/bookings.ts";
import { managedRadios } from "../radio/settings.ts";
import { Reloader, type ReloaderParts } from "../reload/reloader.ts";
import { stewardOf } from "../reload/steward.ts";
import { printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { VERSION } from "../version.ts";
import { type Configuration, checkStrictly, parseConfiguration } from "./configuration.ts";
import { Daemon, linuxPorts } from "./daemon.ts";

const SIGNALS: Record<string, StopReason> = { SIGTERM: "stop", SIGINT: "stop", SIGUSR2: "restart" };

interface Options {
  config: string;
  socket: string;
  stateDir: string;
  fallBack: boolean;
}

/** A pipe gives its text once, and a second read could wait for ever. */
function readerOf(path: string): () => string {
  let reads = 0;
  return () => {
    if (reads++ > 0 && statSync(path, { throwIfNoEntry: false })?.isFile() === false)
      throw new UserError(`${path} is no ordinary file, and cannot be read again`);
    return readUserFile(path, MAX_CONFIG_BYTES);
  };
}

export async function run(options: Options): Promise<void> {
  // Node would open its debugger to every local user; and it would end at SIGHUP.
  for (const signal of ["SIGUSR1", "SIGHUP"]) process.on(signal, () => {});
  const output = createLog();
  const ports = await linuxPorts(output, options);
  const { log } = ports;
  const parts: ReloaderParts<Configuration> = {
    host: ports,
    path: resolve(options.config),
    read: readerOf(options.config),
    async load(text, strictness, metric) {
      const configuration = await parseConfiguration(options.config, text, metric);
      if (strictness === "start") return configuration;
      checkStrictly(configuration);
      const radios = daemon.router?.radios;
      const objection =
        radios &&
        objectionToReload(radios.bookings, radios.managed, managedRadios(configuration.config));
      if (objection !== undefined) throw new UserError(printable(objection));
      return configuration;
    },
    leftoversS: () => daemon.leftoversS(),
    fail: (error) => crash(error),
    pause: () => daemon.stop("restart"),
    run(configuration) {
      output.configure(configuration.config.log);
      return daemon.run(configuration);
    },
  };
  const reloader = new Reloader(parts);
  const daemon: Daemon = new Daemon({
    ...ports,
    problems: () => reloader.problems,
    steward: stewardOf(reloader, parts, ports.files),
  });
  const first = await reloader.choose(options.fallBack);
  output.configure(first.config.log);
  await refuseIfServed(options.socket);
  lockNetworkNamespace();

  const listener = await listen(options.socket, async (method, target, body) => {
    const router = await daemon.started;
    return (
      (await answerReload(reloader, method, target, body)) ?? answer(router, method, target, body)
    );
  });
  const exit = async (status: number): Promise<void> => {
    listener.close();
    await output.drain();
    process.exit(status);
  };
  const crash = (error: unknown): void => {
    const cause = (error instanceof Error && error.stack) || String(error);
    log.error({ cause }, "braid has a bug and exits; its routes stay");
    void exit(1);
  };
  process.on("uncaughtException", (error) => {
    const plugin = daemon.router?.plugins.instances.find(({ name }) => name === culprit());
    if (plugin === undefined) crash(error);
    else plugin.fail(error);
  });
  const stopReason = new Promise<StopReason>((resolveReason) => {
    for (const [signal, reason] of Object.entries(SIGNALS))
      process.on(signal, () => resolveReason(reason));
  });

  log.info({ version: VERSION, config: options.config }, "starting");
  feedWatchdog();
  const starting = reloader.start(first);
  process.on("SIGHUP", () =>
    reloader.reload().then(
      ({ changes }) => changes.length === 0 && log.info({}, "the configuration has not changed"),
      (error: unknown) =>
        log.error({ cause: causeOf(error) }, "not reloading; the running configuration stays"),
    ),
  );
  await starting;
  notify(["READY=1"]);
  const reason = await stopReason;
  await reloader.stop();
  await daemon.stop(reason);
  log.info({}, reason === "stop" ? "stopped" : "exiting for a restart; forwarding goes on");
  await exit(0);
}
