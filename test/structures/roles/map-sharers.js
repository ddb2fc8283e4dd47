const { Heap } = require('../../../dist');
const { randomFrom } = require('../../support/random');

/** The keys that stay are the multiples of the gap. */
const GAP = 40;
const STAYING = 400;

const keyOf = (number) => ['user', number];
const valueOf = (number, version) => `${number} ${'.'.repeat(version % 50)}`;

/** Fills gaps of the sorted map "m" and empties them again, which splits and merges its nodes, until it is killed. */
function churn({ path, seed }, { say }) {
  const heap = Heap.open(path);
  const map = heap.sortedMap('m');
  const random = randomFrom(seed);
  say('open');
  for (let round = 0; ; round++) {
    const first = GAP * random(STAYING - 20);
    for (let number = first; number < first + 20 * GAP; number++) map.set(keyOf(number), valueOf(number, round));
    for (let from = first; from < first + 20 * GAP; from += GAP) {
      if (round % 2 === 0) map.deleteRange({ gt: keyOf(from), lt: keyOf(from + GAP) });
      else for (let number = from + 1; number < from + GAP; number++) map.delete(keyOf(number));
    }
  }
}

/** Races with others for each key. Returns how many values it has computed, and the value that it found for each. */
function claimKeys({ path, kind, count }, { say, hear }) {
  const map = Heap.open(path)[kind]('m');
  let computed = 0;
  say('open');
  hear();
  const winners = Array.from({ length: count }, (_, key) =>
    map.getOrInsertComputed(key, () => (computed++, process.pid)),
  );
  return { computed, winners };
}

/** Changes the first and the last key for ever, and keeps their sum at zero. */
function transfer({ path, kind, keys }, { say }) {
  const map = Heap.open(path)[kind]('m');
  say('open');
  for (let step = 0; ; step++)
    map.setMany([
      [keys[0], step],
      [keys.at(-1), -step],
    ]);
}

module.exports = { GAP, STAYING, keyOf, valueOf, churn, claimKeys, transfer };
