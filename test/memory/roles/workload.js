// An endless series of commits of every kind. Step n follows from the seed and n alone, so a model of plain
// JavaScript can say what a heap must hold after any number of steps.
const { Heap } = require('../../../dist');
const { randomFrom } = require('../../support/random');
const { openTally } = require('../../support/tally');

const KEYS = 3000;
const NAMES = 40;

const textOf = (step, length) => `${step};`.repeat(Math.ceil(length / 2)).slice(0, length);

function emptyModel() {
  return { entries: new Map(), blocks: new Map() };
}

function setMany(entries, random, step, count) {
  for (let done = 0; done < count; done++) entries.set(random(KEYS), textOf(step, random(300)));
}

/** Each kind is one commit. It has a weight, what it does to a heap, and what it does to a model if that differs. */
const KINDS = [
  { weight: 400, both: ({ entries }, random, step) => setMany(entries, random, step, 1) },
  { weight: 150, both: ({ entries }, random) => entries.delete(random(KEYS)) },
  // Larger than the log's buffer.
  {
    weight: 3,
    isLarge: true,
    both: ({ entries }, random, step) => entries.set(random(10), textOf(step, 40_000 + random(300_000))),
  },
  { weight: 0.3, isLarge: true, both: ({ entries }) => entries.clear() },
  {
    weight: 50,
    heap: ({ entries }, random, step) => entries.update(random(KEYS), (old = '') => old.slice(0, 50) + step),
    model({ entries }, random, step) {
      const key = random(KEYS);
      entries.set(key, (entries.get(key) ?? '').slice(0, 50) + step);
    },
  },
  {
    // Often larger than the undo area, and with a savepoint that is rolled back.
    weight: 3,
    isLarge: true,
    heap({ heap, entries }, random, step) {
      heap.transaction(() => {
        setMany(entries, random, step, random(500));
        const giveUp = new Error('give up');
        try {
          heap.transaction(() => {
            setMany(entries, random, -step, random(500));
            throw giveUp;
          });
        } catch (error) {
          if (error !== giveUp) throw error;
        }
      });
    },
    model: ({ entries }, random, step) => setMany(entries, random, step, random(500)),
  },
  {
    weight: 80,
    heap({ heap }, random, step) {
      const name = `block ${random(NAMES)}`;
      const text = textOf(step, random(2 ** random(16)));
      heap.transaction(() => {
        const ptr = heap.realloc(heap.unbind(name) ?? 0, text.length);
        heap.write(ptr, text);
        heap.bind(name, ptr);
      });
    },
    model: ({ blocks }, random, step) => blocks.set(`block ${random(NAMES)}`, textOf(step, random(2 ** random(16)))),
  },
  {
    weight: 20,
    heap: ({ heap }, random) => heap.drop(`block ${random(NAMES)}`),
    model: ({ blocks }, random) => blocks.delete(`block ${random(NAMES)}`),
  },
];
const TOTAL_WEIGHT = KINDS.reduce((sum, { weight }) => sum + weight, 0);

/** `side` is 'heap' for what `partsOf` returns, and 'model' for a model. With `small`, large steps are left out. */
function takeStep(side, parts, seed, step, { small = false } = {}) {
  const random = randomFrom(seed, step);
  let rest = (random(2 ** 30) / 2 ** 30) * TOTAL_WEIGHT;
  const kind = KINDS.find(({ weight }) => (rest -= weight) < 0);
  if (!(small && kind.isLarge)) (kind.both ?? kind[side])(parts, random, step);
}

function partsOf(heap) {
  return { heap, entries: heap.map('entries') };
}

/** What a heap holds, in the form of a model. */
function contentsOf(heap) {
  const { entries } = partsOf(heap);
  const blocks = [...heap.bindings()].filter(({ kind }) => kind === 'block');
  return {
    entries: new Map(entries),
    blocks: new Map(blocks.map(({ name, ptr }) => [name, heap.read(ptr).toString()])),
  };
}

/** Takes steps until it is killed. With `reopenEvery`, many of its moments are inside `close` and `open`. */
function work({ path, options, tally, seed, from, reopenEvery = Infinity }, { say }) {
  const setTally = openTally(tally);
  say('starting');
  for (let step = from; ;) {
    const parts = partsOf(Heap.open(path, options));
    for (const stop = step + reopenEvery; step < stop;) {
      takeStep('heap', parts, seed, step);
      setTally(++step);
    }
    parts.heap.close();
  }
}

module.exports = { emptyModel, takeStep, partsOf, contentsOf, work };
