/** What `braid test --json` prints, and the same as CSV and as charts. Add fields, and never change one. */
import type { Figures } from "../../../plugins/experiments/terms.ts";
import { printable } from "../../text/printable.ts";
import { printJson } from "../json.ts";
import { type Column, renderFacts, renderTable, windowWidth } from "../table.ts";
import type { TestFlags } from "./session.ts";

export interface Series extends Figures {
  from: string;
  from_name: string | null;
  to: string;
  to_name: string | null;
  /** `idle`, `tcp`, `udp`; `link`; `alone`, `together`. */
  step: string;
  /** Of the node under test, where one link was measured. */
  interface: string | null;
  seconds: Figures[];
}

export interface Isolation {
  interfaces: string[];
  channels: (number | null)[];
  /** What they carry together, of what they do alone: 1 if they are independent, a half if they take turns. */
  share: number;
  verdict: "independent" | "some interference" | "disturbed" | "same channel";
}

export interface TestDocument {
  test: "path" | "link" | "isolation";
  series: Series[];
  isolation: Isolation[];
  /** What could not be measured. */
  notes: string[];
}

const FIGURES = ["mbit", "loss", "jitter_ms", "delay_ms"] as const;
const CHART_LINES = 12;

const ADVICE: Record<Isolation["verdict"], string> = {
  independent: "they are independent",
  "some interference":
    "they disturb each other somewhat; more room between the antennas, or between the channels, should help",
  disturbed: "they disturb each other badly; set the antennas a metre apart, or use two bands",
  "same channel": "their channels overlap, so they must take turns; move one, and test again",
};

/** A spreadsheet takes a cell that begins like a formula for one. */
function csvCell(value: string | number | null): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = printable(value).replace(/^[=+\-@]/, "'$&");
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A line for each second, and one for the whole, whose second is empty. */
export function csvOf({ series }: TestDocument): string {
  const about = ["from", "from_name", "to", "to_name", "step", "interface"] as const;
  const rows = series.flatMap((each) =>
    [...each.seconds, each].map((figures, place) => [
      ...about.map((key) => each[key]),
      figures === each ? null : place + 1,
      ...FIGURES.map((key) => figures[key]),
    ]),
  );
  return [[...about, "second", ...FIGURES], ...rows]
    .map((row) => row.map(csvCell).join())
    .join("\n");
}

const fixed = (value: number | null, digits = 1): string | undefined => value?.toFixed(digits);

/** Bars of plain characters, which any terminal has. A long test gets several seconds to a line. */
function chartOf({ seconds }: Series, title: string, topMbit: number): string {
  const span = Math.ceil(seconds.length / CHART_LINES);
  const room = Math.min(Math.max(windowWidth() - 36, 10), 50);
  const lines = [title];
  for (let first = 0; first < seconds.length; first += span) {
    const part = seconds.slice(first, first + span);
    const meanOf = (key: keyof Figures): number | null => {
      const values = part.flatMap((each) => each[key] ?? []);
      return values.length > 0 ? values.reduce((sum, value) => sum + value) / values.length : null;
    };
    const mbit = meanOf("mbit") ?? 0;
    const bar = "#".repeat(Math.round((room * mbit) / (topMbit || 1))).padEnd(room);
    const delay = (fixed(meanOf("delay_ms")) ?? "-").padStart(6);
    lines.push(
      `${`${first + part.length}`.padStart(4)} s |${bar}|${mbit.toFixed(1).padStart(7)} Mbit/s ${delay} ms`,
    );
  }
  return lines.join("\n");
}

const COLUMNS: Column<Series>[] = [
  { title: "FROM", cell: (row) => row.from_name ?? row.from },
  { title: "TO", cell: (row) => row.to_name ?? row.to },
  { title: "STEP", cell: (row) => row.step },
  { title: "RADIO", kind: "name", cell: (row) => row.interface },
  { title: "MBIT/S", kind: "number", cell: (row) => fixed(row.mbit) },
  { title: "LOSS %", kind: "number", cell: (row) => fixed(row.loss && 100 * row.loss) },
  { title: "JITTER MS", kind: "number", cell: (row) => fixed(row.jitter_ms, 2) },
  { title: "DELAY MS", kind: "number", cell: (row) => fixed(row.delay_ms, 2) },
];

export function printResults(document: TestDocument, { csv, json }: TestFlags): void {
  const { series, isolation, notes } = document;
  if (json || csv) {
    if (json) printJson(document);
    else console.log(csvOf(document));
    for (const note of csv ? notes : []) console.error(printable(note));
    return;
  }
  const topMbit = Math.max(
    ...series.flatMap(({ seconds }) => seconds.map(({ mbit }) => mbit ?? 0)),
  );
  const charts = series
    .filter(({ seconds }) => seconds.length > 0)
    .map((each) => {
      const title = `${each.from_name ?? each.from} to ${each.to_name ?? each.to}, ${each.step}${each.interface ? `, on ${each.interface}` : ""}`;
      return chartOf(each, printable(title), topMbit);
    });
  const facts = [
    ...isolation.map(({ interfaces, share, verdict }): [string, string] => [
      printable(interfaces.join(" and ")),
      `together they carry ${Math.round(100 * share)}% of what they do alone: ${ADVICE[verdict]}`,
    ]),
    ...notes.map((note): [string, string] => ["note", note]),
  ];
  console.log(
    [
      ...charts,
      renderTable(COLUMNS, series),
      ...(facts.length > 0 ? [renderFacts(facts)] : []),
    ].join("\n\n"),
  );
}
