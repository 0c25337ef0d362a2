import { refuseIfServed, removeStaleSocket } from "../control/listener.ts";
import { cleanUp } from "../forwarding/cleanup.ts";
import { Ledger } from "../forwarding/ledger.ts";
import type { Log, LogFields } from "../host/log.ts";
import { linuxClock } from "../linux/clock.ts";
import { linuxFiles } from "../linux/files.ts";
import { LinuxKernel } from "../linux/kernel.ts";
import { lockNetworkNamespace } from "../linux/lock.ts";
import { counted, printable } from "../text/printable.ts";
import { UserError } from "../text/user-error.ts";
import { ledgerPath } from "./options.ts";

function print(fields: LogFields, message: string): void {
  console.error(printable([message, ...Object.values(fields)].join(": ")));
}

export async function cleanup(options: { socket: string }): Promise<void> {
  await refuseIfServed(options.socket);
  lockNetworkNamespace();
  removeStaleSocket(options.socket);
  const log: Log = { debug: print, info: print, warn: print, error: print };
  const kernel = new LinuxKernel();
  const ledger = new Ledger({
    files: linuxFiles,
    log,
    clock: linuxClock,
    ledgerPath: ledgerPath(options.socket),
  });
  const hadLedger = ledger.entries.sysctls.length > 0;
  const { routesRemoved, failures } = await cleanUp(kernel, ledger);
  kernel.close();
  if (failures.length > 0) throw new UserError(failures.join("\n"));
  console.log(`removed ${counted(routesRemoved, "route")}, and the packet path if it was there`);
  if (routesRemoved > 0 && !hadLedger) {
    console.log("found no sysctls to restore; if the daemon had another --socket, give that");
  }
}
