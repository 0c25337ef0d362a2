/**
 * Cuts a plan into steps for the safe channel change. A *cell*, the radios that will share a channel and
 * have links, moves as one, and each radio moves once. After every step the mesh is connected, by links that
 * it has had all along and will have at the end.
 */

import { at } from "../lists.ts";
import type { Move } from "../mesh.ts";
import { isWhole, partsBy } from "./connection.ts";
import type { Pair, Sets, Site } from "./site.ts";

/** Each takes some seconds; the last has all that is left. */
const MAX_STEPS = 8;

interface Shift {
  node: number;
  from: number;
  to: number;
  move: Move;
}

function cellsOf(site: Site, target: Sets): Shift[][] {
  const shifts = site.movesTo(target).map((move): Shift => {
    const node = site.places.get(move.node) ?? 0;
    const from = at(site.radios, node).find(({ radio }) => radio.name === move.name)?.now ?? 0;
    return { node, from, to: site.palette.indexOf(move.channel), move };
  });
  const parts = site.channels.map((channel) =>
    partsBy(
      site,
      ({ a, b, suits }) => ((suits & at(target, a) & at(target, b)) >> channel) % 2 === 1,
    ),
  );
  const cells = new Map<string, Shift[]>();
  for (const shift of shifts) {
    const name = `${shift.to} ${parts[shift.to]?.[shift.node]}`;
    cells.set(name, [...(cells.get(name) ?? []), shift]);
  }
  return [...cells.values()];
}

export function stepsTo(site: Site, target: Sets): Move[][] {
  let sets = site.now;
  let lasting = new Set(
    site.pairs.filter((pair) => pair.isLinkedNow && site.isLinked(pair, target)),
  );
  /** While those radios are in no network, and once they have arrived; undefined if two of a node's would meet. */
  const statesOf = (shifts: readonly Shift[]): [Sets, Sets] | undefined => {
    const during = [...sets];
    for (const { node, from } of shifts) during[node] = at(during, node) & ~(1 << from);
    const after = [...during];
    for (const { node, to } of shifts) {
      if (at(after, node) & (1 << to)) return undefined;
      after[node] = at(after, node) | (1 << to);
    }
    return shifts.every(({ node }) => site.fit(node, at(after, node)))
      ? [during, after]
      : undefined;
  };
  const holds = (state: Sets | undefined): boolean =>
    state !== undefined &&
    isWhole(site, (pair: Pair) => lasting.has(pair) && site.isLinked(pair, state));

  const steps: Move[][] = [];
  let left = cellsOf(site, target);
  while (left.length > 0) {
    // Best is a step that the mesh stays connected *during*; else one that leaves it so afterwards.
    let step: Shift[][] = [];
    for (const moment of steps.length < MAX_STEPS - 1 ? [0, 1] : [])
      for (const cell of step.length === 0 ? left : []) {
        const states = statesOf([...step, cell].flat());
        if (holds(states?.[moment]) && (moment === 1 || holds(states?.[1]))) step.push(cell);
      }
    if (step.length === 0) step = left;
    sets = statesOf(step.flat())?.[1] ?? target;
    lasting = new Set([...lasting].filter((pair) => site.isLinked(pair, sets)));
    left = left.filter((cell) => !step.includes(cell));
    steps.push(step.flat().map(({ move }) => move));
  }
  return steps;
}
