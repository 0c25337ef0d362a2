/** Builds the page from nodes and text, never from markup: names come from the mesh. */

import { printable, shortened } from "../../../daemon/text/printable.ts";
import type { Picture } from "./picture.ts";

const MAX_ROWS = 200;

/** A longer cell may wrap. */
const SHORT_LENGTH = 18;

export type Cell = string | number | Node | null | undefined;

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  ...content: Cell[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.append(
    ...content.map((each) => (each instanceof Node ? each : printable(String(each ?? "–")))),
  );
  return made;
}

export function hint(text: string): HTMLElement {
  return Object.assign(element("p", text), { className: "hint" });
}

export function table(
  caption: string,
  titles: readonly string[],
  rows: readonly Cell[][],
): HTMLElement {
  if (rows.length === 0) return hint(`${caption}: none.`);
  const cell = (content: Cell): HTMLElement => {
    const made = element("td", content);
    made.classList.toggle("short", made.textContent.length <= SHORT_LENGTH);
    return made;
  };
  return element(
    "table",
    element(
      "caption",
      rows.length > MAX_ROWS ? `${caption}: the first ${MAX_ROWS} of ${rows.length}` : caption,
    ),
    element("thead", element("tr", ...titles.map((title) => element("th", title)))),
    element("tbody", ...rows.slice(0, MAX_ROWS).map((row) => element("tr", ...row.map(cell)))),
  );
}

/** Leaves alone what has not changed, and keeps the focus on what has. */
export function fill(parent: HTMLElement, ...children: Node[]): void {
  const isSame =
    children.length === parent.childNodes.length &&
    children.every((child, place) => child.isEqualNode(parent.childNodes[place] ?? null));
  if (isSame) return;
  const focused = parent.contains(document.activeElement) ? document.activeElement?.id : undefined;
  parent.replaceChildren(...children);
  if (focused) document.getElementById(focused)?.focus();
}

export function shortName(name: string): string {
  return shortened(printable(name), 24);
}

export function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

export function nameIn({ mesh }: Picture, id: string): string {
  return mesh.nodes.get(id)?.name ?? id;
}
