/** The notification protocol of sd_notify(3). Without systemd, all of this does nothing. */
import { socketsAddon } from "./native.ts";
import { u32 } from "./netlink/codec.ts";

const FIRST_PASSED = 3;
const PINGS_IN_A_TIMEOUT = 4;

export function notify(lines: readonly string[], descriptors: readonly number[] = []): void {
  const address = process.env.NOTIFY_SOCKET?.replace(/^@/, "\0");
  if (!address) return;
  try {
    socketsAddon().sendUnix(
      Buffer.from(address),
      Buffer.from(lines.join("\n")),
      Buffer.concat(descriptors.map(u32)),
    );
  } catch {
    // systemd has its timeouts for a message that does not come.
  }
}

/** From the event loop, so that the pings end if that hangs. */
export function feedWatchdog(): void {
  const timeoutMs = Number(process.env.WATCHDOG_USEC) / 1000;
  if (timeoutMs > 0)
    setInterval(() => notify(["WATCHDOG=1"]), timeoutMs / PINGS_IN_A_TIMEOUT).unref();
}

/** Has systemd hold them until the service stops, for the next process to take over. */
export function keepDescriptors(name: string, descriptors: readonly number[]): void {
  notify(["FDSTOREREMOVE=1", `FDNAME=${name}`]);
  notify(["FDSTORE=1", `FDNAME=${name}`, "FDPOLL=0"], descriptors);
}

export function keptDescriptors(name: string): number[] {
  const { LISTEN_PID: pid, LISTEN_FDNAMES: names = "" } = process.env;
  if (Number(pid) !== process.pid) return [];
  return names.split(":").flatMap((each, place) => (each === name ? FIRST_PASSED + place : []));
}
