// Damages a closed heap in one place, again and again. No read may give a wrong value, `verify` must notice whatever
// changes an answer, and `salvage` must restore every entry.
const assert = require('node:assert/strict');
const crypto = require('node:crypto');
const { readFileSync, rmSync } = require('node:fs');
const { join } = require('node:path');
const { isDeepStrictEqual } = require('node:util');
const { Heap, HeapError } = require('../../dist');
const { Inspector, salvage } = require('../../dist/inspect');
const { randomFrom } = require('../support/random');
const { restore } = require('./specimens');

const BODY = 65536;
const SECTOR = 512;
/** The header and the fields of the shared state. The rest before the body means nothing in a closed heap. */
const HEAD_BYTES = 1024;
const FAR_FUTURE = Date.UTC(2500, 0);
const REFUSALS = ['HEAP_CORRUPT', 'HEAP_FOREIGN_FILE', 'HEAP_NEWER_FORMAT', 'HEAP_WRONG_TYPE'];
const ABSENT = 'absent';

const OPENERS = {
  left: (heap) => heap.map('left'),
  right: (heap) => heap.map('right'),
  pooled: (heap) => heap.map('pooled'),
  sorted: (heap) => heap.sortedMap('sorted'),
  tags: (heap) => heap.multiMap('tags'),
  cached: (heap) => heap.cache('cached'),
};

/** Four maps have the same keys side by side, so a pointer that is a little off finds another's entry. */
function fill(heap, random) {
  const pooled = heap.map('pooled', { allocator: heap.cascadedAllocator('pool', { chunkSize: 16, chunks: 32 }) });
  const [left, right, sorted, tags] = ['left', 'right', 'sorted', 'tags'].map((name) => OPENERS[name](heap));
  const cached = heap.cache('cached', { maxEntries: 300 });
  const text = (length) => Buffer.from(Array.from({ length }, () => 97 + random(26))).toString();
  const makers = [
    () => text(100),
    () => text(random(40)),
    () => random(1e9),
    () => ({ id: random(99), tags: [text(4)] }),
  ];
  for (let step = 0; step < 1500; step++) {
    const key = `key ${random(600)}`;
    const expiry = random(4) === 0 ? { expiresAt: FAR_FUTURE + step } : undefined;
    const make = step % 100 === 0 ? () => text(1000 + random(4000)) : makers[random(makers.length)];
    for (const map of [left, right, sorted, cached]) {
      if (step % 7 === 6) map.delete(key);
      else map.set(key, make(), expiry);
    }
    cached.get(`key ${random(600)}`);
    if (step % 5 === 0) pooled.set(random(200), step);
    if (step % 3 === 0) tags.add(`key ${random(1 + random(80))}`, random(1000));
  }
}

function makeSpecimen(path, seed) {
  // The heap's secret decides its layout, so it must follow from the seed too.
  const { randomBytes } = crypto;
  const random = randomFrom(seed);
  crypto.randomBytes = (length) => Buffer.from(Array.from({ length }, () => random(256)));
  const heap = Heap.open(path);
  crypto.randomBytes = randomBytes;
  fill(heap, random);
  const model = contentsOf(heap);
  heap.close();
  return { model, files: Object.fromEntries(['', '-base', '-log'].map((side) => [side, readFileSync(path + side)])) };
}

const answerOf = (map, key, value) => (value === undefined ? ABSENT : [value, map.expiresAt?.(key)]);

function contentsOf(heap) {
  const contents = Array.from(heap.bindings(), ({ name, kind }) => {
    // A cache that has lost its binding is salvaged as a map.
    const map = name === 'cached' && kind === 'map' ? heap.map(name) : (OPENERS[name]?.(heap) ?? []);
    return [name, new Map(Array.from(map, ([key, value]) => [key, answerOf(map, key, value)]))];
  });
  return new Map(contents);
}

/** A range may lack entries, and its count may be off. It must not have an entry out of order or out of its bounds. */
function readRanges(map, expected, attempt, seen) {
  const keys = [...expected.keys()];
  for (let from = 0; from < keys.length; from += 25) {
    const wanted = keys.slice(from, from + 40);
    const range = { gte: wanted[0], lte: wanted.at(-1) };
    attempt(() => {
      const found = [...map.keys({ ...range, reverse: true })].reverse();
      assert.deepEqual(
        found,
        wanted.filter((key) => found.includes(key)),
        `a wrong range from ${wanted[0]}`,
      );
      const [atOffset] = map.keys({ offset: from, limit: 1 });
      if (found.length !== wanted.length || map.count(range) !== wanted.length || atOffset !== wanted[0]) seen.missed++;
    });
  }
}

/** Makes every call that reads. It counts those that are refused or that miss, and throws at a wrong value. */
function readEverything(path, model) {
  const seen = { refused: 0, missed: 0 };
  const attempt = (call) => {
    try {
      return call();
    } catch (error) {
      if (!(error instanceof HeapError && REFUSALS.includes(error.code))) throw error;
      seen.refused++;
    }
  };
  const heap = attempt(() => Heap.open(path, { readOnly: true }));
  for (const [name, open] of heap ? Object.entries(OPENERS) : []) {
    const expected = model.get(name);
    const map = attempt(() => (heap.find(name) === undefined ? void seen.missed++ : open(heap)));
    if (!map) continue;
    for (const key of new Set([...expected.keys(), ...Array.from({ length: 600 }, (_, index) => `key ${index}`)])) {
      const answer = attempt(() => answerOf(map, key, map.get(key)));
      if (answer === ABSENT && expected.has(key)) seen.missed++;
      else if (answer) assert.deepEqual(answer, expected.get(key) ?? ABSENT, `a wrong value for ${key} in ${name}`);
    }
    attempt(() => {
      const keys = [];
      for (const [key, value] of map) {
        assert.deepEqual(value, expected.get(key)?.[0], `iteration gave a wrong value for ${key} in ${name}`);
        keys.push(key);
      }
      if (!isDeepStrictEqual(keys, [...expected.keys()]) || map.size !== expected.size) seen.missed++;
    });
    if (map.deleteRange) readRanges(map, expected, attempt, seen);
  }
  heap?.close();
  return seen;
}

function isNoticed(path) {
  let inspector;
  try {
    inspector = Inspector.open(path);
    return !inspector.verify().ok;
  } catch (error) {
    if (error instanceof HeapError && REFUSALS.includes(error.code)) return true;
    throw error;
  } finally {
    inspector?.close();
  }
}

function salvaged(path) {
  const out = `${path}.out`;
  salvage(path, out);
  const heap = Heap.open(out, { readOnly: true });
  try {
    return contentsOf(heap);
  } finally {
    heap.close();
    rmSync(out);
  }
}

/** With no second copy entries may be lost, and so may members of a multimap's key. Returns how many entries were. */
function countLost(contents, model) {
  let lost = 0;
  for (const [name, expected] of model) {
    for (const [key, answer] of contents.get(name) ?? []) {
      const [value, wanted] = [answer[0], expected.get(key)?.[0]];
      if (value instanceof Set) assert.ok([...value].every((member) => wanted.has(member)));
      else assert.deepEqual(answer, expected.get(key), `salvage gave a wrong value for ${key} in ${name}`);
    }
    lost += expected.size - (contents.get(name)?.size ?? 0);
  }
  return lost;
}

/** Each damages the bytes at one or two places that `anywhere` gives. */
const DAMAGE = {
  'a flipped bit'(bytes, anywhere, random) {
    const [at, bit] = [anywhere(), random(8)];
    bytes[at] ^= 1 << bit;
    return `bit ${bit} at ${at}`;
  },
  'a zeroed sector'(bytes, anywhere) {
    const at = Math.floor(anywhere() / SECTOR) * SECTOR;
    bytes.fill(0, at, at + SECTOR);
    return `at ${at}`;
  },
  'two swapped sectors'(bytes, anywhere) {
    const [first, second] = [anywhere(), anywhere()].map((at) => Math.floor(at / SECTOR) * SECTOR);
    const saved = Buffer.from(bytes.subarray(first, first + SECTOR));
    bytes.copy(bytes, first, second, second + SECTOR);
    saved.copy(bytes, second);
    return `at ${first} and ${second}`;
  },
};

function examine(path, { model, files }, damaged, tally) {
  restore(path, { ...files, '': damaged });
  const { refused, missed } = readEverything(path, model);
  const noticed = isNoticed(path);
  assert.ok(noticed || refused + missed === 0, 'an answer changed, and verify did not notice');
  assert.deepEqual(salvaged(path), model, 'salvage did not restore every entry');
  restore(path, { '': damaged });
  assert.ok(refused + missed === 0 || isNoticed(path), 'an answer changed, and verify noticed only by the base');
  const lost = countLost(salvaged(path), model);
  tally[refused > 0 ? 'refused' : missed > 0 ? 'missed' : 'unchanged']++;
  tally.noticed += Number(noticed);
  tally.mostLostAlone = Math.max(tally.mostLostAlone, lost);
}

/**
 * Throws at the first finding. Returns a tally for each kind of damage, with `cases` bits and a quarter as many
 * sectors.
 */
function flip({ folder, seed, cases }) {
  const path = join(folder, 'flips.heap');
  const specimen = makeSpecimen(path, seed);
  const sound = specimen.files[''];
  const usedBytes = HEAD_BYTES + Number(sound.readBigUInt64LE(BODY)) - BODY;
  const entries = Object.entries(DAMAGE).map(([name, damage], kind) => {
    const tally = { refused: 0, missed: 0, unchanged: 0, noticed: 0, mostLostAlone: 0 };
    for (let index = 0; index < (kind === 0 ? cases : cases / 4); index++) {
      const random = randomFrom(seed, kind, index);
      const anywhere = (at = random(usedBytes)) => (at < HEAD_BYTES ? at : at - HEAD_BYTES + BODY);
      const damaged = Buffer.from(sound);
      const place = damage(damaged, anywhere, random);
      try {
        examine(path, specimen, damaged, tally);
      } catch (cause) {
        throw new Error(`Seed ${seed}, case ${index}: ${name}, ${place}: ${cause.message}`, { cause });
      }
    }
    return [name, tally];
  });
  return Object.fromEntries(entries);
}

module.exports = { flip };
