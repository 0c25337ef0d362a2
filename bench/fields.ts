/** Random meshes in which a link's rate falls with its length, as in D'Elia's (2010) 802.11a simulations. */

import type { Random } from "../daemon/host/clock.ts";
import { at } from "../daemon/model/lists.ts";
import { hopsFrom } from "../daemon/model/mesh.ts";
import { distance } from "../lab/scenario/generate.ts";
import type { Position } from "../lab/scenario/scenario.ts";
import type { Document } from "./stage.ts";

/** Each rate, and the metres that it reaches. */
const RANGES_M = [
  [54, 30],
  [48, 32],
  [36, 37],
  [24, 45],
  [18, 60],
  [12, 69],
  [9, 77],
  [6, 90],
] as const;
const REACH_M = 90;

/** Undefined out of reach. */
export function rateAt(distanceM: number): number | undefined {
  return RANGES_M.find(([, metres]) => distanceM <= metres)?.[0];
}

/** Uniform in a rectangle, and drawn again until all are connected. From west to east. */
export function scatter(
  count: number,
  widthM: number,
  heightM: number,
  random: Random,
): Position[] {
  const spots = Array.from({ length: count }, () => ({
    x: widthM * random(),
    y: heightM * random(),
  }));
  const near = (place: string): string[] =>
    spots.flatMap((other, index) =>
      distance(at(spots, Number(place)), other) <= REACH_M ? `${index}` : [],
    );
  return hopsFrom(["0"], near).size === count
    ? spots.sort((a, b) => a.x - b.x)
    : scatter(count, widthM, heightM, random);
}

/** The nodes are n1, n2, …; `settingsOf` amends each. */
export function fieldDocument(
  spots: readonly Position[],
  settingsOf: (place: number) => Document,
): Document {
  const link = spots.flatMap((here, a) =>
    spots.slice(0, a).flatMap((there, b) => {
      const rate = rateAt(distance(here, there));
      return rate ? { between: [`n${a + 1}`, `n${b + 1}`], rate_mbit: rate } : [];
    }),
  );
  return {
    air: { range_m: REACH_M },
    node: spots.map((spot, place) => ({ name: `n${place + 1}`, ...spot, ...settingsOf(place) })),
    link,
  };
}

export function shuffledNames(count: number, random: Random): string[] {
  return Array.from({ length: count }, (_, place) => ({ name: `n${place + 1}`, key: random() }))
    .sort((a, b) => a.key - b.key)
    .map(({ name }) => name);
}
