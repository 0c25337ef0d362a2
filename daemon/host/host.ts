/** The ports through which the core meets the world: Linux, or the simulator. */

import type { Calendar, Clock, Random } from "./clock.ts";
import type { Crypto } from "./crypto.ts";
import type { Disk } from "./disk.ts";
import type { Echo } from "./echo.ts";
import type { LoggedEvent } from "./events.ts";
import type { Kernel } from "./kernel.ts";
import type { Log } from "./log.ts";
import type { Programs } from "./programs.ts";
import type { Radios } from "./radios.ts";
import type { Servers } from "./servers.ts";
import type { Sidelines } from "./sidelines.ts";
import type { Steward } from "./steward.ts";
import type { Transport } from "./transport.ts";
import type { Workers } from "./workers.ts";

/** Small text files. */
export interface Files {
  /** Undefined if there is no such file. */
  read(path: string): string | undefined;
  /** Readers see the old text or the new, never a part. */
  write(path: string, text: string): void;
  remove(path: string): void;
  /** Whether only its owner can read and change it. */
  isPrivate(path: string): boolean;
}

export interface Host {
  clock: Clock;
  calendar: Calendar;
  random: Random;
  log: Log;
  events: readonly LoggedEvent[];
  /** What is amiss with the process, beyond the router's sight. */
  problems(): string[];
  servers: Servers;
  workers: Workers;
  transport: Transport;
  kernel: Kernel;
  radios: Radios;
  echo: Echo;
  crypto: Crypto;
  files: Files;
  disk: Disk;
  programs: Programs;
  sidelines: Sidelines;
  steward: Steward;
  hostname: string;
  /** Where the files lie that were built with braid. */
  assetDirectory: string;
  /** Survives a reboot. */
  stateDirectory: string;
  /** Lists what braid changed in the kernel. It need only last as long as the kernel does. */
  ledgerPath: string;
}
