/** What a benchmark yields, and how it is set in the manual. */
import { at } from "../daemon/model/lists.ts";

export interface Row {
  work: string;
  unit: string;
  /** By column: a contender, or whatever else the figure compares. */
  values: Record<string, number>;
  /** The least and the greatest of the runs, where a value is their median. */
  ranges?: Record<string, [number, number]>;
  target?: { text: string; met: boolean };
}

export type Figure = () => Promise<Row[]>;

/** The median and the range of each column's runs. */
export function spread(runs: Record<string, readonly number[]>): Pick<Row, "values" | "ranges"> {
  const sorted = Object.entries(runs).map(
    ([name, each]) => [name, each.toSorted((a, b) => a - b)] as const,
  );
  return {
    values: Object.fromEntries(sorted.map(([name, each]) => [name, at(each, each.length >> 1)])),
    ranges: Object.fromEntries(
      sorted.map(([name, each]) => [name, [at(each, 0), at(each, each.length - 1)]]),
    ),
  };
}

const BAR_HEIGHT = 14;
const LABEL_WIDTH = 130;
const PLOT_WIDTH = 380;

function digits(value: number): string {
  return Number.isInteger(value) || value >= 1000 ? value.toFixed(0) : value.toPrecision(3);
}

function cell(value: number | undefined, range: readonly number[] | undefined): string {
  if (value === undefined) return "";
  return range ? `${digits(value)} (${range.map(digits).join("–")})` : digits(value);
}

export function markdownTable(rows: readonly Row[]): string {
  const columns = [...new Set(rows.flatMap(({ values }) => Object.keys(values)))];
  const line = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  return [
    line(["work", ...columns, "target"]),
    `|${"---|".repeat(columns.length + 2)}`,
    ...rows.map(({ work, unit, values, ranges, target }) =>
      line([
        `${work} (${unit})`,
        ...columns.map((column) => cell(values[column], ranges?.[column])),
        target === undefined ? "" : `${target.text}: ${target.met ? "met" : "**missed**"}`,
      ]),
    ),
  ].join("\n");
}

/** A group of bars for each row, scaled to the largest value in the same unit. */
export function barChart(rows: readonly Row[]): string {
  const text = (x: number, y: number, words: string, more = ""): string =>
    `<text x="${x}" y="${y}"${more}>${words.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`;
  const shapes: string[] = [];
  let y = 0;
  for (const { work, unit, values } of rows) {
    const alike = rows
      .filter((row) => row.unit === unit)
      .flatMap((row) => Object.values(row.values));
    y += 1.6 * BAR_HEIGHT;
    shapes.push(text(8, Math.round(y), `${work} (${unit})`, ' font-weight="bold"'));
    for (const [name, value] of Object.entries(values)) {
      const width = Math.round((PLOT_WIDTH * value) / (Math.max(...alike) || 1)) + 1;
      y += BAR_HEIGHT + 2;
      const [base, colour] = [Math.round(y), name.startsWith("braid") ? "#1f6fb2" : "#9aa5ad"];
      shapes.push(
        text(LABEL_WIDTH - 6, base, name, ' text-anchor="end"'),
        `<rect x="${LABEL_WIDTH}" y="${base - BAR_HEIGHT + 3}" width="${width}" height="${BAR_HEIGHT}" fill="${colour}"/>`,
        text(LABEL_WIDTH + width + 6, base, digits(value)),
      );
    }
  }
  const size = `width="${LABEL_WIDTH + PLOT_WIDTH + 70}" height="${Math.round(y) + BAR_HEIGHT}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
    `<title>The table's figures as bars</title><rect ${size} fill="white"/>`,
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
