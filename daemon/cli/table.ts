/** Aligned tables that fit a window. An address is never cut: a wide row folds instead. */
import { printable, shortened } from "../text/printable.ts";

const GAP = "  ";
const FOLD_INDENT = "    ";
const SHORTEST_NAME = 10;

export interface Column<Row> {
  title: string;
  cell(row: Row): string | number | null | undefined;
  /** A `number` is set flush right. A `name` may be shortened, and is left out if all are empty. */
  kind?: "number" | "name";
}

interface Laid {
  cells: string[];
  width: number;
  kind: Column<unknown>["kind"];
}

export function windowWidth(): number {
  return process.stdout.columns || 80;
}

function span(columns: readonly Laid[]): number {
  return columns.reduce((sum, { width }) => sum + width + GAP.length, -GAP.length);
}

/** Narrows the names, if that is enough to keep each row on one line. */
function narrowNames(columns: readonly Laid[], room: number): void {
  const names = columns.filter(({ kind }) => kind === "name");
  const spare = names.reduce((sum, { width }) => sum + Math.max(0, width - SHORTEST_NAME), 0);
  if (span(columns) - spare > room) return;
  while (span(columns) > room) {
    const widest = names.reduce((a, b) => (b.width > a.width ? b : a));
    widest.width--;
  }
}

function fold(columns: readonly Laid[], room: number): Laid[][] {
  const lines: Laid[][] = [];
  for (const column of columns) {
    column.width = Math.min(column.width, room - FOLD_INDENT.length);
    const last = lines.at(-1);
    const indent = lines.length > 1 ? FOLD_INDENT.length : 0;
    if (last !== undefined && indent + span([...last, column]) <= room) last.push(column);
    else lines.push([column]);
  }
  return lines;
}

export function renderTable<Row>(
  columns: readonly Column<Row>[],
  rows: readonly Row[],
  width: number = windowWidth(),
): string {
  const room = Math.max(width, 50);
  const laid = columns
    .filter(({ kind, cell }) => kind !== "name" || rows.some((row) => cell(row)))
    .map(({ title, cell, kind }): Laid => {
      const cells = [title, ...rows.map((row) => String(cell(row) ?? "-"))].map(printable);
      return { cells, kind, width: cells.reduce((most, text) => Math.max(most, text.length), 0) };
    });
  narrowNames(laid, room);
  const lines = fold(laid, room);
  const render = (line: Laid[], index: number): string =>
    line
      .map(({ cells, width: size, kind }) => {
        const text = shortened(cells[index] ?? "", size);
        return kind === "number" ? text.padStart(size) : text.padEnd(size);
      })
      .join(GAP)
      .trimEnd();
  return Array.from({ length: rows.length + 1 }, (_, index) =>
    lines.map((line) => render(line, index)).join(`\n${FOLD_INDENT}`),
  ).join("\n");
}

/** Labelled lines, with long text wrapped under its label. */
export function renderFacts(
  facts: readonly (readonly [string, string])[],
  width: number = windowWidth(),
): string {
  const indent = Math.max(...facts.map(([label]) => label.length)) + GAP.length;
  const room = Math.max(width - indent, 39);
  const piece = new RegExp(`\\S.{0,${room - 1}}(?=\\s|$)|\\S{${room}}`, "g");
  return facts
    .flatMap(([label, text]) =>
      (printable(text).match(piece) ?? []).map(
        (line, index) => (index === 0 ? label : "").padEnd(indent) + line,
      ),
    )
    .join("\n");
}

export function amount(value: number | null, unit: string): string | null {
  if (value === null) return null;
  const step = Math.min(4, Math.max(0, Math.floor(Math.log10(value || 1) / 3)));
  if (step === 0) return `${Math.round(value)} ${unit}`;
  return `${(value / 1000 ** step).toFixed(1)} ${" kMGT"[step]}${unit}`;
}

export function percent(share: number | null): string | null {
  return share === null ? null : `${Math.round(100 * share)}%`;
}

export function duration(seconds: number): string {
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(seconds / unit));
  if (days) return `${days} d ${(hours ?? 0) % 24} h`;
  if (hours) return `${hours} h ${(minutes ?? 0) % 60} min`;
  return minutes ? `${minutes} min ${seconds % 60} s` : `${seconds} s`;
}

export function labelled(label: string, lines: string[]): [string, string][] {
  return lines.map((line, index) => [index === 0 ? label : "", line]);
}
