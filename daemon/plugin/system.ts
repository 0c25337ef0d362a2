/** Part of the contract: the machine beneath the router. */

import type { Disk } from "../host/disk.ts";
import type { Host } from "../host/host.ts";
import type { Exit } from "../host/programs.ts";
import type { Station } from "../host/radios.ts";
import type { ControlLine, Sidelines } from "../host/sidelines.ts";
import type { Steward } from "../host/steward.ts";
import type { Endpoint } from "../net/address.ts";
import { signerOf } from "../security/operators.ts";

export type { ControlLine, Disk, Exit, Station, Steward };

export interface System extends Sidelines {
  /** The wall clock, which on a router may be far off. */
  unixMs(): number;
  /** Unpredictable, in hex. */
  randomHex(bytes: number): string;
  /** It survives a reboot. Begin the names in it with the plugin's. */
  stateDirectory: string;
  disk: Disk;
  /** A text file that was built with braid. */
  asset(name: string): string | undefined;
  /** Starts a program, without a shell. It is ended when its time is up, by `signal`, and with the plugin. */
  run(command: readonly string[], timeMs: number, signal?: AbortSignal): Promise<Exit>;
  /** Asks what another node's plugin serves. */
  download(address: string, port: number, path: string, maxBytes: number): Promise<Uint8Array>;
  /** The same, for a server that takes calls. */
  post(server: Endpoint, path: string, json: string, maxBytes: number): Promise<Uint8Array>;
  /** Of any Wi-Fi interface, by nl80211; none if there is no such one. */
  stations(name: string): Promise<Station[]>;
  /** HMAC-SHA256, in hex. */
  hmac(key: string, text: string): string;
  configuration: Steward;
  /** The lines of `[security] operators`. */
  operators: readonly string[];
  /** Which of those has signed the statement. It throws if none has. */
  signerOf(statement: string, signature: string): string;
}

/** `life` ends with the plugin. */
export function systemOf(host: Host, operators: readonly string[], life: AbortSignal): System {
  const { calendar, crypto, stateDirectory, disk, files, programs, servers, steward } = host;
  return {
    unixMs: () => calendar.unixMs(),
    randomHex: (bytes) => Buffer.from(crypto.randomBytes(bytes)).toString("hex"),
    stateDirectory,
    disk,
    asset: (name) => files.read(`${host.assetDirectory}/${name}`),
    run: (command, timeMs, signal) =>
      programs.run(command, timeMs, signal ? AbortSignal.any([life, signal]) : life),
    download: (address, port, path, maxBytes) => servers.get({ address, port }, path, maxBytes),
    post: (server, path, json, maxBytes) => servers.get(server, path, maxBytes, json),
    async stations(name) {
      const { radios, interfaces } = await host.radios.list();
      const device = interfaces.find((each) => each.name === name);
      const radio = radios.find(({ index }) => index === device?.radio);
      return device && radio ? host.radios.stations({ radio, device }) : [];
    },
    hmac: (key, text) =>
      Buffer.from(crypto.hmac(Buffer.from(key), [Buffer.from(text)])).toString("hex"),
    originOf: (client, server) => host.sidelines.originOf(client, server),
    async openControl(path) {
      const line = await host.sidelines.openControl(path);
      const close = (): void => {
        life.removeEventListener("abort", close);
        line.close();
      };
      if (life.aborted) close();
      else life.addEventListener("abort", close);
      return { ...line, close };
    },
    configuration: steward,
    operators,
    signerOf: (statement, signature) => signerOf(crypto, operators, statement, signature),
  };
}
