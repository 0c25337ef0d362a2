/** Keeps a plugin's server open. Its port may still be olsrd's, or its address yet to come. */
import type { Host } from "../host/host.ts";
import { causeOf } from "../host/log.ts";
import type { Reply, Request } from "../host/servers.ts";
import { parseEndpoint } from "../net/address.ts";
import { Alarm } from "../timing/alarm.ts";
import type { ServerManner, ServerSettings } from "./contract.ts";

const RETRY_MS = 2000;

export class PluginServer {
  problem: string | undefined;
  readonly #alarm: Alarm;
  #server: { close(): void } | undefined;
  #isStopped = false;

  constructor(
    { servers, clock, log }: Host,
    plugin: string,
    {
      listen,
      accept,
      answersLines = false,
      isPage = false,
      takesCalls = false,
      tls,
    }: ServerSettings & ServerManner,
    answer: (request: Request) => Promise<Reply | undefined>,
  ) {
    const endpoint = parseEndpoint(listen);
    if (endpoint === undefined) throw new Error(`"${listen}" is no address with a port`);
    const open = async (): Promise<void> => {
      try {
        this.#server = await servers.open(
          { ...endpoint, accept, answersLines, isPage, takesCalls, tls },
          answer,
        );
        this.problem = undefined;
        if (this.#isStopped) this.#server.close();
      } catch (error) {
        if (this.problem === undefined)
          log.warn({ plugin, listen, cause: causeOf(error) }, "cannot serve; trying again");
        this.problem = `${plugin} cannot serve on ${listen}: ${causeOf(error)}`;
        this.#alarm.set(RETRY_MS);
      }
    };
    this.#alarm = new Alarm(clock, () => void open());
    void open();
  }

  stop(): void {
    this.#isStopped = true;
    this.#alarm.stop();
    this.#server?.close();
  }
}
