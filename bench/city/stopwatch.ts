/**
 * Loaded into a daemon, it prints each long turn of the event loop. It counts the main thread's own CPU time, which a busy
 * machine does not stretch, and wakes the daemon for nothing.
 */
import { openSync, readSync } from "node:fs";

const LONG_MS = 5;
const [descriptor, text] = [openSync("/proc/thread-self/schedstat", "r"), Buffer.alloc(64)];

function usedMs(): number {
  readSync(descriptor, text, 0, text.length, 0);
  return Number.parseInt(text.toString("latin1"), 10) / 1e6;
}

function endTurn(startMs: number): void {
  const endMs = usedMs();
  if (endMs - startMs > LONG_MS) console.log(`turn ${Date.now()} ${endMs - startMs}`);
  setImmediate(endTurn, endMs).unref();
}

endTurn(usedMs());
