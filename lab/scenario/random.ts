import type { Random } from "../../daemon/host/clock.ts";

/** The same numbers for the same seed: a Weyl sequence through MurmurHash3's finaliser. */
export function seededRandom(seed: number): Random {
  const mix = (input: number): number => {
    let bits = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (bits ^ (bits >>> 16)) >>> 0;
  };
  let state = mix(seed);
  return () => {
    state = (state + 0x9e3779b9) >>> 0;
    return mix(state) / 2 ** 32;
  };
}
