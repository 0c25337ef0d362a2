/** Lehmer's generator. A search that starts from the same seed makes the same plan of the same mesh. */
export function repeatableRandom(seed = 1): () => number {
  let state = 1 + (Math.imul(seed, 0x9e3779b1) >>> 2);
  return () => {
    state = (state * 48_271) % 0x7fffffff;
    return state / 0x7fffffff;
  };
}
