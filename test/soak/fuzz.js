// Damaged heaps, one after another. Every call on one must work or throw a HeapError, in bounded time and space.
// The calls are made in another process, so that a crash or a hang is a finding like any other.
const assert = require('node:assert/strict');
const crypto = require('node:crypto');
const { mkdirSync, rmSync, statSync } = require('node:fs');
const { join } = require('node:path');
const { Heap, HeapError } = require('../../dist');
const { CACHE_BOUNDS, partsOf, takeStep } = require('../storage/roles/workload');
const { startProcess, underLimit } = require('../support/actor');
const { randomFrom } = require('../support/random');
const { injure } = require('./injuries');
const { makeSpecimens, restore, SUFFIXES } = require('./specimens');

const MIB = 2 ** 20;
const HANG_MS = 45_000;
/** A specimen is under 1 MiB. */
const MOST_FILE_BYTES = 32 * MIB;
const MOST_RESIDENT_BYTES = 600 * MIB;
const MOST_ITEMS = 100_000;

class Examination {
  refusals = 0;

  /** Undefined if `call` throws a HeapError that damage can explain. */
  attempt(call) {
    try {
      return call();
    } catch (error) {
      if (!(error instanceof HeapError) || ['HEAP_NO_SPACE', 'HEAP_IO'].includes(error.code)) throw error;
      this.refusals++;
    }
  }

  drain(makeIterator) {
    const items = [];
    this.attempt(() => {
      for (const item of makeIterator()) assert.ok(items.push(item) < MOST_ITEMS, 'an iteration does not end');
    });
    return items;
  }

  read(heap) {
    for (const call of ['stats', 'dump']) this.attempt(() => heap[call]());
    if (this.attempt(() => heap.verify())?.ok === false) this.refusals++;
    this.attempt(() => heap.availChunks(100));
    for (const { name, ptr, kind } of this.drain(() => heap.bindings())) {
      this.attempt(() => heap.find(name));
      if (kind === 'map') this.readMap(this.attempt(() => heap.map(name)));
      else if (kind === 'sortedmap') this.readSortedMap(this.attempt(() => heap.sortedMap(name)));
      else if (kind === 'cache') this.readMap(this.attempt(() => heap.cache(name, CACHE_BOUNDS)));
      else if (kind === 'multimap') this.readMap(this.attempt(() => heap.multiMap(name)));
      else if (kind !== 'allocator') this.attempt(() => [heap.read(ptr), Buffer.from(heap.view(ptr))]);
    }
    this.attempt(() => partsOf(heap).pools.map((pool) => [pool.poolDepth, pool.poolSum]));
  }

  readMap(map) {
    if (!map) return;
    this.attempt(() => map.size);
    this.drain(() => map.entries({ reverse: true }));
    for (const key of this.drain(() => map.keys()).slice(0, 50)) this.attempt(() => map.get(key));
  }

  readSortedMap(map) {
    this.readMap(map);
    for (const range of map ? [{ prefix: ['user 1'] }, { gt: ['user 2', 1000] }, { lte: ['user 0', 2000] }] : []) {
      for (const call of ['count', 'first', 'last']) this.attempt(() => map[call](range));
      this.drain(() => map.entries({ ...range, offset: 70 }));
    }
  }

  write(heap, seed) {
    const parts = this.attempt(() => partsOf(heap));
    for (let step = 0; parts && step < 60; step++) {
      this.attempt(() => takeStep('heap', parts, seed, step, { small: true }));
    }
    this.attempt(() => heap.map('values').sweep());
    this.attempt(() => parts?.cached.set('long', 'v'.repeat(90_000), { ttl: 0 }).sweep());
    this.attempt(() => heap.sync());
    for (const { name } of this.drain(() => heap.bindings({ order: 'lifo' }))) this.attempt(() => heap.drop(name));
  }

  run(path, seed) {
    for (const readOnly of [true, false]) {
      const heap = this.attempt(() => Heap.open(path, { readOnly, create: false, lockTimeout: 1000 }));
      if (!heap) continue;
      this.read(heap);
      if (!readOnly) this.write(heap, seed);
      this.attempt(() => heap.close());
    }
    for (const file of SUFFIXES.map((suffix) => path + suffix)) {
      assert.ok(!(statSync(file, { throwIfNoEntry: false })?.size > MOST_FILE_BYTES), `${file} has swollen`);
    }
    assert.ok(process.resourceUsage().maxRSS * 1024 < MOST_RESIDENT_BYTES, 'too much memory was used');
    return this.refusals;
  }
}

/** A heap with no log can leave a marker of damage there, which would refuse its next case unseen. */
function useEmptyTmpdir(folder) {
  process.env.TMPDIR = join(folder, 'tmp');
  rmSync(process.env.TMPDIR, { recursive: true, force: true });
  mkdirSync(process.env.TMPDIR);
}

/** The role of the other process. It says what it is about to try, and returns how often damage was noticed. */
async function examine({ folder, seed, from, cases }, { say }) {
  useEmptyTmpdir(folder);
  // The heaps' secrets decide their layout, so they must follow from the seed too.
  const { randomBytes } = crypto;
  const randomByte = randomFrom(seed);
  crypto.randomBytes = (length) => Buffer.from(Array.from({ length }, () => randomByte(256)));
  const specimens = makeSpecimens(folder, seed);
  crypto.randomBytes = randomBytes;

  for (const { name, path, files } of specimens) {
    restore(path, files);
    assert.equal(new Examination().run(path, seed), 0, `the specimen "${name}" is not sound`);
  }
  let noticed = 0;
  for (let index = from; index < from + cases; index++) {
    const specimen = specimens[index % specimens.length];
    const { files, description } = injure(randomFrom(seed, index), specimen);
    say(`seed ${seed}, case ${index}, ${specimen.name}: ${description}`);
    useEmptyTmpdir(folder);
    restore(specimen.path, files);
    if (new Examination().run(specimen.path, seed + index) > 0) noticed++;
    await new Promise(setImmediate);
  }
  return noticed;
}

/** Throws at the first finding. Returns the number of cases in which some call reported the damage. */
async function fuzz({ folder, seed, from = 0, cases }) {
  // In blocks of 512 bytes. It keeps a failure from filling the disk.
  const wrapper = underLimit(`-f ${(2 * MOST_FILE_BYTES) / 512}`);
  const examiner = startProcess(__filename, 'examine', { folder, seed, from, cases }, { wrapper });
  const watchdog = setTimeout(() => {
    examiner.errors += 'It hung.';
    examiner.kill();
  }, HANG_MS);
  let said;
  try {
    while (typeof (said = await examiner.next()) === 'string') watchdog.refresh();
    await examiner.result();
    return said;
  } finally {
    clearTimeout(watchdog);
  }
}

module.exports = { examine, fuzz };
