/** A generator of integers in [0, bound), for actors, which cannot load TypeScript. Near seeds give unlike numbers. */
function randomFrom(...seeds) {
  const mix = (word) => {
    word = Math.imul(word ^ (word >>> 15), 0x2c1b3c6d);
    word = Math.imul(word ^ (word >>> 12), 0x297a2d39);
    return (word ^ (word >>> 15)) >>> 0;
  };
  let state = seeds.reduce((sum, seed) => mix(sum + seed + 1), 0);
  return (bound) => Math.floor((mix((state = (state + 0x9e3779b9) | 0)) / 2 ** 32) * bound);
}

module.exports = { randomFrom };
