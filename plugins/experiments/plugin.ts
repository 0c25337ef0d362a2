/** Zhou's (2010) remote experiments. A node takes part in one test at a time, and each ends by itself. */
import type { Plugin, PluginContext } from "../../daemon/plugin/contract.ts";
import { Runner } from "./runner.ts";
import { type Hosting, hostSchema, idSchema, type Report, runSchema, SLOTS } from "./terms.ts";

/** A server that is to fail has done so by then. */
const STARTING_MS = 500;

const NO_RUN = {
  state: "none",
  step: 0,
  cause: null,
  measurements: [],
} satisfies Partial<Report>;

function start(context: PluginContext<{ port: number }>): void {
  const { settings, system } = context;
  const remote = context.service("remote");
  let runner: Runner | undefined;
  let hosted: { id: string; end: AbortController } | undefined;

  function refuseIfBusy(): void {
    if (hosted !== undefined || runner?.report.state === "running")
      throw new Error("it is busy with another test");
  }

  async function host({ id, seconds, link, address: called }: Hosting): Promise<void> {
    refuseIfBusy();
    const own = context.addresses();
    const address = own.find((each) => each === called) ?? own[0] ?? "";
    const end = new AbortController();
    const release = link === undefined ? undefined : context.confineTo(link);
    hosted = { id, end };
    const servers = Array.from({ length: SLOTS }, (_, slot) =>
      system.run(
        ["iperf3", "--json", "--server", "--bind", address, "--port", `${settings.port + slot}`],
        1000 * seconds,
        end.signal,
      ),
    );
    const ended = Promise.race(servers).finally(() => {
      end.abort();
      release?.();
      if (hosted?.end === end) hosted = undefined;
    });
    const exit = await Promise.race([ended, context.sleep(STARTING_MS)]);
    ended.catch(() => {});
    if (exit !== undefined)
      throw new Error(
        `iperf3 cannot serve on the ports ${settings.port} and ${settings.port + 1}; are they in use?`,
      );
  }

  remote.obey("host", hostSchema, host);
  remote.obey("test", runSchema, (run) => {
    refuseIfBusy();
    runner = new Runner(context, run);
    void runner.run();
  });
  remote.answer(
    "experiment",
    idSchema,
    ({ id }): Report => ({ ...(runner?.id === id ? runner.report : NO_RUN), port: settings.port }),
  );
  // It only brings forward the end of a signed order whose id the asker knows, and so needs no second signature.
  remote.answer("end", idSchema, ({ id }) => {
    if (runner?.id === id) runner.stop();
    if (hosted?.id !== id) return;
    hosted.end.abort();
    hosted = undefined;
  });
}

const plugin: Plugin<{ port: number }> = {
  contract: 1,
  needs: ["remote"],
  settings: {
    port: {
      type: "number",
      min: 1024,
      max: 65_534,
      default: 6981,
      help: "iperf3 serves on this port and the next, on the main address, while a test lasts.",
    },
  },
  start,
};

export default plugin;
