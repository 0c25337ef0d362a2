/** One daemon to a network namespace: two would fight over braid0 and the routes. */
import { readFileSync } from "node:fs";
import { endianness } from "node:os";
import { causeOf } from "../host/log.ts";
import { OLSR_PORT } from "../olsr/wire/packet.ts";
import { UserError } from "../text/user-error.ts";
import { codeOf } from "./errors.ts";
import { socketsAddon } from "./native.ts";

const CAP_NET_ADMIN = 12n;

export function mayAdministerNetwork(): boolean {
  const effective = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1];
  return ((BigInt(`0x${effective ?? 0}`) >> CAP_NET_ADMIN) & 1n) === 1n;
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
