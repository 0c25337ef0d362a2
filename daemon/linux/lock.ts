/** One daemon to a network namespace: two would fight over braid0 and the routes. */
import { readFileSync } from "node:fs";
import { endianness } from "node:os";
import { causeOf } from "../host/log.ts";
import { UserError } from "../text/user-error.ts";
import { OLSR_PORT } from "../wire/packet.ts";
import { codeOf } from "./errors.ts";
import { socketsAddon } from "./native.ts";

const NEEDED = {
  CAP_NET_BIND_SERVICE: 10n,
  CAP_NET_ADMIN: 12n,
  CAP_NET_RAW: 13n,
  CAP_PERFMON: 38n,
  CAP_BPF: 39n,
};
const CAP_SYS_ADMIN = 21n;

export function missingCapabilities(): string[] {
  const effective = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1];
  const has = (bit: bigint): boolean => ((BigInt(`0x${effective ?? 0}`) >> bit) & 1n) === 1n;
  return Object.entries(NEEDED).flatMap(([name, bit]) =>
    has(bit) || (bit >= NEEDED.CAP_PERFMON && has(CAP_SYS_ADMIN)) ? [] : name,
  );
}

export function mayAdministerNetwork(): boolean {
  return !missingCapabilities().includes("CAP_NET_ADMIN");
}

/** Holds the lock until the process ends. */
export function lockNetworkNamespace(): void {
  const privileges = "run it as root, or with CAP_NET_ADMIN, CAP_NET_BIND_SERVICE and CAP_BPF";
  if (endianness() !== "LE") throw new UserError("braid runs only on little-endian machines");
  if (!mayAdministerNetwork()) throw new UserError(`braid may not change routes; ${privileges}`);
  try {
    socketsAddon().holdTcpPort(OLSR_PORT);
  } catch (error) {
    if (codeOf(error) === "EADDRINUSE") {
      throw new UserError(
        "braid is already running on this router, with another --socket; stop it first",
      );
    }
    if (codeOf(error) === "EACCES")
      throw new UserError(`braid may not use port ${OLSR_PORT}; ${privileges}`);
    throw new UserError(causeOf(error));
  }
}
