// An endless series of commits of every kind. Step n follows from the seed and n alone, so a model of plain
// JavaScript can say what a heap must hold after any number of steps.
const assert = require('node:assert/strict');
const { isDeepStrictEqual } = require('node:util');
const { Heap, pointerOf, struct, text } = require('../../../dist');
const { randomFrom } = require('../../support/random');
const { repack } = require('../../support/repack');
const { openTally } = require('../../support/tally');

const KEYS = 3000;
const NAMES = 40;
const CACHED_KEYS = 400;
const CACHE_BOUNDS = { maxEntries: 130, maxBytes: 100_000 };
const FAR_FUTURE = Date.UTC(2500, 0);
const Job = struct({ step: 'i32', title: text(20) });
const Totals = struct({ jobs: 'u32', lastStep: 'i32' });

const textOf = (step, length) => `${step};`.repeat(Math.ceil(length / 2)).slice(0, length);

function emptyModel() {
  const [entries, events, blocks, tags, pooled, jobs, cached] = Array.from({ length: 7 }, () => new Map());
  return { entries, events, blocks, tags, pooled, jobs, cached, totals: { jobs: 0, lastStep: 0 } };
}

function setMany(entries, random, step, count) {
  for (let done = 0; done < count; done++) entries.set(random(KEYS), textOf(step, random(300)));
}

/** A run of one user's events. Their keys are tuples, which a model holds as text. */
function eventsOf(random, step, most) {
  const [user, from] = [`user ${random(4)}`, random(KEYS)];
  return Array.from({ length: 1 + random(most) }, (_, index) => [[user, from + index], textOf(step, random(30))]);
}

function storingEvents(weight, most, isLarge) {
  return {
    weight,
    isLarge,
    heap: ({ events }, random, step) => events.setMany(eventsOf(random, step, most)),
    model: ({ events }, random, step) =>
      eventsOf(random, step, most).forEach(([key, value]) => events.set(`${key}`, value)),
  };
}

function deletingEvents(weight, most, isLarge) {
  return {
    weight,
    isLarge,
    heap({ events }, random, step) {
      const keys = eventsOf(random, step, most).map(([key]) => key);
      if (keys.length === 1) events.delete(keys[0]);
      else events.deleteRange({ gte: keys[0], lte: keys.at(-1) });
    },
    model: ({ events }, random, step) => eventsOf(random, step, most).forEach(([key]) => events.delete(`${key}`)),
  };
}

/** Pairs for the cache. Each value is long enough to name its step. */
function cachedPairsOf(random, step, most, longest) {
  return Array.from({ length: 1 + random(most) }, () => [random(CACHED_KEYS), textOf(step, 12 + random(longest))]);
}

/** A model evicts nothing. It notes the last key, which no later entry can have pushed out. */
function caching(weight, most, longest, isLarge) {
  return {
    weight,
    isLarge,
    heap({ cached }, random, step) {
      const pairs = cachedPairsOf(random, step, most, longest);
      const expiry = random(3) === 0 ? { expiresAt: FAR_FUTURE - step } : undefined;
      for (let left = random(5); left > 0; left--) cached.get(random(CACHED_KEYS));
      if (pairs.length === 1) cached.set(...pairs[0], expiry);
      else cached.setMany(pairs, expiry);
    },
    model({ cached }, random, step) {
      for (const [key, value] of cachedPairsOf(random, step, most, longest)) {
        cached.set((cached.lastKey = key), value);
      }
    },
  };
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
      const contents = textOf(step, random(2 ** random(16)));
      heap.transaction(() => {
        const ptr = heap.realloc(heap.unbind(name) ?? 0, contents.length);
        heap.write(ptr, contents);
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
  caching(200, 1, 40),
  caching(20, 1, 3000),
  caching(3, 1, 60_000, true),
  caching(4, 400, 300, true),
  { weight: 30, both: ({ cached }, random) => cached.delete(random(CACHED_KEYS)) },
  { weight: 0.5, isLarge: true, both: ({ cached }) => cached.clear() },
  {
    // Moves the cache's blocks, or changes much of it and rolls that back.
    weight: 9,
    isLarge: true,
    heap({ heap, cached }, random, step) {
      const giveUp = new Error('give up');
      const tries = [
        () => repack(heap, () => random(3) > 0),
        () => (cached.setMany(cachedPairsOf(random, -step, 400, 300)), repack(heap), assert.fail(giveUp)),
        () => (cached.clear(), cached.setMany(cachedPairsOf(random, -step, 400, 300)), assert.fail(giveUp)),
      ];
      try {
        heap.transaction(tries[random(tries.length)]);
      } catch (error) {
        if (error !== giveUp) throw error;
      }
    },
    model() {},
  },
  storingEvents(150, 4),
  storingEvents(10, 600, true),
  deletingEvents(60, 1),
  deletingEvents(20, 40),
  deletingEvents(3, 2000, true),
  { weight: 60, both: ({ pooled }, random, step) => pooled.set(random(100), textOf(step, random(2 ** random(10)))) },
  { weight: 30, both: ({ pooled }, random) => pooled.delete(random(100)) },
  { weight: 20, both: ({ totals }, random, step) => (totals.lastStep = step) },
  {
    weight: 80,
    heap: ({ tags }, random) => tags.add(random(NAMES), random(50)),
    model({ tags }, random) {
      const key = random(NAMES);
      tags.set(key, (tags.get(key) ?? new Set()).add(random(50)));
    },
  },
  {
    weight: 40,
    heap: ({ tags }, random) => tags.delete(random(NAMES), random(50)),
    model({ tags }, random) {
      const key = random(NAMES);
      if (tags.get(key)?.delete(random(50)) && tags.get(key).size === 0) tags.delete(key);
    },
  },
  { weight: 5, both: ({ tags }, random) => tags.delete(random(NAMES)) },
  {
    // Makes a job in a chunk of one of two allocators, or frees the one that has the name.
    weight: 60,
    heap({ heap, pools, totals }, random, step) {
      const number = random(NAMES);
      const [name, allocator] = [`job ${number}`, pools[number % 2]];
      heap.transaction(() => {
        const old = heap.unbind(name);
        if (old) return allocator.free(old);
        heap.bind(name, pointerOf(heap.create(Job, { step, title: textOf(step, 20) }, { allocator })));
        totals.jobs = (totals.jobs + 1) % 1000;
      });
    },
    model({ jobs, totals }, random, step) {
      const name = `job ${random(NAMES)}`;
      if (jobs.delete(name)) return;
      jobs.set(name, { step, title: textOf(step, 20) });
      totals.jobs = (totals.jobs + 1) % 1000;
    },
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
  const sizes = heap.multiSizeAllocator('sizes', { chunkSize: 32, chunks: 8, minChunks: 2 });
  return {
    heap,
    entries: heap.map('entries'),
    events: heap.sortedMap('events'),
    tags: heap.multiMap('tags'),
    pooled: heap.map('pooled', { allocator: sizes }),
    cached: heap.cache('cached', CACHE_BOUNDS),
    totals: heap.findOrCreate('totals', Totals),
    pools: [
      heap.cachedAllocator('fixed', { chunkSize: Job.size, chunks: NAMES }),
      heap.cascadedAllocator('cascade', { chunkSize: Job.size, chunks: 2 }),
    ],
  };
}

/** What a heap holds, in the form of a model. */
function contentsOf(heap) {
  const { entries, events, tags, pooled, cached, totals } = partsOf(heap);
  const named = (prefix, read) => {
    const bindings = [...heap.bindings()].filter(({ name }) => name.startsWith(prefix));
    return new Map(bindings.map(({ name, ptr }) => [name, read(ptr)]));
  };
  return {
    entries: new Map(entries),
    events: new Map(Array.from(events, ([key, value]) => [`${key}`, value])),
    blocks: named('block ', (ptr) => heap.read(ptr).toString()),
    tags: new Map(tags),
    pooled: new Map(pooled),
    cached: new Map(cached),
    jobs: named('job ', (ptr) => ({ ...heap.at(Job, ptr) })),
    totals: { ...totals },
  };
}

/** What a cache evicts depends on hints and hashes. So it may lack any entry of the model's but the last. */
function agrees({ cached: found, ...contents }, { cached, ...model }) {
  const hasLast = found.has(cached.lastKey) === cached.has(cached.lastKey);
  return hasLast && [...found].every(([key, value]) => cached.get(key) === value) && isDeepStrictEqual(contents, model);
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

module.exports = { CACHE_BOUNDS, agrees, emptyModel, takeStep, partsOf, contentsOf, work };
