/** Whether a mesh has changed enough to be worth a new plan. Pure, and cheap beside planning. */

import { sum } from "../../daemon/model/lists.ts";
import type { Mesh } from "../../daemon/model/mesh.ts";
import { gatewaysOf } from "../../daemon/model/routes.ts";
import { foreignShare } from "../../daemon/model/spectrum.ts";

const NOTABLE = { linkShare: 0.1, foreign: 0.15, demandShare: 0.3, demandMbit: 1 };

function pairsOf({ nodes }: Mesh): Set<string> {
  return new Set(
    [...nodes.values()].flatMap(({ id, neighbours }) =>
      [...neighbours.keys()].map((other) => `${id} ${other}`),
    ),
  );
}

function haveLinksMoved(then: Mesh, now: Mesh): boolean {
  const [before, after] = [pairsOf(then), pairsOf(now)];
  const kept = sum(after, (pair) => Number(before.has(pair)));
  return before.size + after.size - 2 * kept > NOTABLE.linkShare * after.size;
}

/** Only the channels in use count: a plan gains little from one that has become free. */
function hasForeignMoved(then: Mesh, now: Mesh): boolean {
  return [...now.nodes.values()].some((node) =>
    node.radios.some(({ channel, widthMhz }) => {
      const earlier = then.nodes.get(node.id);
      return (
        channel &&
        earlier &&
        foreignShare(node, { channel, widthMhz }) - foreignShare(earlier, { channel, widthMhz }) >=
          NOTABLE.foreign
      );
    }),
  );
}

/** By each demand's share of the whole, since a plan is the same for twice the traffic. */
function hasDemandMoved(then: Mesh, now: Mesh): boolean {
  const totalOf = ({ demands }: Mesh): number => sum(demands, ({ mbit }) => mbit);
  if (totalOf(now) < NOTABLE.demandMbit) return false;
  const shifts = new Map<string, number>();
  for (const [mesh, sign] of [
    [then, -1],
    [now, 1],
  ] as const)
    for (const { from, to, mbit } of mesh.demands)
      shifts.set(
        `${from} ${to}`,
        (shifts.get(`${from} ${to}`) ?? 0) + (sign * mbit) / totalOf(mesh),
      );
  return sum(shifts.values(), Math.abs) / 2 > NOTABLE.demandShare;
}

export interface Drift {
  cause: string;
  /** It is no everyday shift. */
  isUrgent: boolean;
}

export function driftBetween(then: Mesh, now: Mesh): Drift | undefined {
  if (then === now) return undefined;
  const rollOf = ({ nodes }: Mesh): string =>
    [...nodes.values()].map(({ id, radios, strategy }) => [id, radios.length, strategy]).join();
  if (gatewaysOf(then).join() !== gatewaysOf(now).join())
    return { cause: "the gateways have changed", isUrgent: true };
  if (hasForeignMoved(then, now))
    return { cause: "other networks have taken airtime", isUrgent: true };
  if (rollOf(then) !== rollOf(now))
    return { cause: "nodes or radios have come or gone", isUrgent: false };
  if (haveLinksMoved(then, now)) return { cause: "links have come or gone", isUrgent: false };
  return hasDemandMoved(then, now)
    ? { cause: "the demand has shifted", isUrgent: false }
    : undefined;
}
