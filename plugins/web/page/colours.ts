/** For the canvases, which no style sheet reaches. */
export const DARK = matchMedia("(prefers-color-scheme: dark)");

/** They stand out on both backgrounds. The first six are Okabe and Ito's, which stay apart for the colour-blind. */
const PALETTE = [
  "#2b8fd6",
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#d55e00",
  "#56c8e9",
  "#8e6bd8",
  "#8fb01b",
  "#a9743f",
  "#e8489a",
  "#3d5fe0",
  "#c9b800",
];

export function themed(name: "card" | "ink" | "faint" | "rule" | "accent" | "alarm"): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function colourAt(place: number): string {
  return PALETTE[place % PALETTE.length] ?? "";
}

const places = new Map<number, number>();

/** A channel keeps its colour while the page is open. A cable is grey. */
export function colourOf(channel: number | undefined): string {
  if (channel === undefined) return "#8b949e";
  if (!places.has(channel)) places.set(channel, places.size);
  return colourAt(places.get(channel) ?? 0);
}
