/** Xorshift32, so that every contender and round sees the same work. allocators/workload.h has the same one. */
function createRandom(seed) {
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  return function below(limit) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
}

/** `count` indexes below `entries`, in laps. No index comes twice in a lap, and each lap has an order of its own. */
function randomOrder(entries, count, seed) {
  const below = createRandom(seed);
  const deck = new Uint32Array(entries).map((_, index) => index);
  const order = new Uint32Array(count);
  for (let i = 0; i < count; i++) {
    const next = i % entries;
    const pick = next + below(entries - next);
    order[i] = deck[pick];
    deck[pick] = deck[next];
    deck[next] = order[i];
  }
  return order;
}

module.exports = { createRandom, randomOrder };
