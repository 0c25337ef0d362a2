/** The control socket of hostapd or wpa_supplicant. Node cannot wait on a Unix datagram socket, so this polls. */
import { closeSync, readSync, writeSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import type { ControlLine } from "../../host/sidelines.ts";
import { codeOf } from "../errors.ts";
import { socketsAddon } from "../native.ts";

/** hostapd sends up to 4,096, and since 2.12 twice that. A datagram that does not fit would be cut mid-line. */
const MAX_REPLY_BYTES = 16_384;
const TIMEOUT_MS = 5000;
const POLL_MS = 5;

export function openControlLine(path: string): ControlLine {
  const buffer = Buffer.alloc(MAX_REPLY_BYTES);
  let descriptor: number | undefined = socketsAddon().connectUnix(path);
  const whileOpen = (): number => {
    if (descriptor === undefined) throw new Error(`${path} has been closed`);
    return descriptor;
  };
  return {
    async ask(command) {
      writeSync(whileOpen(), command);
      for (let waitedMs = 0; waitedMs < TIMEOUT_MS; waitedMs += POLL_MS) {
        try {
          return buffer.toString("utf8", 0, readSync(whileOpen(), buffer)).trimEnd();
        } catch (error) {
          if (codeOf(error) !== "EAGAIN") throw error;
        }
        await setTimeout(POLL_MS);
      }
      throw new Error(`there is no answer on ${path}`);
    },
    close() {
      if (descriptor !== undefined) closeSync(descriptor);
      descriptor = undefined;
    },
  };
}
