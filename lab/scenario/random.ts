import type { Random } from "../../daemon/host/clock.ts";

/** MurmurHash3's finaliser. */
export function mixBits(input: number): number {
  let bits = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** The same numbers for the same seed: a Weyl sequence, mixed. */
export function seededRandom(seed: number): Random {
  let state = mixBits(seed);
  return () => {
    state = (state + 0x9e3779b9) >>> 0;
    return mixBits(state) / 2 ** 32;
  };
}
