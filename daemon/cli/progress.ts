import { printable, shortened } from "../text/printable.ts";

/** A terminal's line is redrawn oftener than a log should grow. */
const GAP_MS = { first: 1500, onTerminal: 250, elsewhere: 10_000 };

/** A line on standard error, for work that turns out to be long. */
export class Progress {
  #dueMs = performance.now() + GAP_MS.first;
  #isShown = false;

  show(text: string): void {
    const { isTTY, columns } = process.stderr;
    if (performance.now() < this.#dueMs) return;
    this.#dueMs = performance.now() + (isTTY ? GAP_MS.onTerminal : GAP_MS.elsewhere);
    this.#isShown = true;
    const line = printable(text);
    process.stderr.write(isTTY ? `\r\x1b[K${shortened(line, (columns || 80) - 1)}` : `${line}\n`);
  }

  end(): void {
    if (this.#isShown && process.stderr.isTTY) process.stderr.write("\r\x1b[K");
  }
}
