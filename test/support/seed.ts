import fc from 'fast-check';

/** The seed of every random test in this run. `SEED=n npm test` repeats a run. */
export const seed = Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31));

fc.configureGlobal({ seed });

/** A generator of integers in [0, bound), by xorshift. */
export function randomInts(from = seed) {
  let state = Math.imul(from + 1, 0x9e3779b1) | 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}
