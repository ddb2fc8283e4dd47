import { expect } from 'chai';
import { Heap } from '../../../src';
import { openHeap, pathOf, reopen, tracked } from '../../support/fixture';
import { randomInts } from '../../support/seed';

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const countKept = (cache, keys) => keys.filter((key) => cache.has(key)).length;

/** Keys may share a hint, by the heap's random secret. So about one heap in a hundred forgets the use of a key. */
function expectKept(cache, keys) {
  expect(countKept(cache, keys)).to.be.at.least(keys.length - 3);
}

function fill(cache, keys, value = 'value') {
  for (const key of keys) cache.set(key, value);
  return cache;
}

/** The hit ratios of a cache and of an LRU cache, in per cent. A miss inserts. */
function hitRatios(maxEntries, keys) {
  const cache = tracked(Heap.memory()).cache('c', { maxEntries });
  const recent = new Set();
  let lruHits = 0;
  for (const key of keys) {
    if (cache.get(key) === undefined) cache.set(key, 1);
    if (recent.delete(key)) lruHits++;
    if (recent.add(key).size > maxEntries) recent.delete(recent.values().next().value);
  }
  return [cache.stats().hits, lruHits].map((hits) => (100 * hits) / keys.length);
}

describe("a cache's policy", () => {
  const [HOT, COLD, SCAN] = [range(0, 700), range(700, 1000), range(1000, 4000)];
  let heap, cache;
  beforeEach(() => {
    heap = openHeap();
    cache = fill(heap.cache('c', { maxEntries: 1000 }), [...HOT, ...COLD]);
  });

  const USES = {
    get: (each) => HOT.forEach((key) => each.get(key)),
    getMany: (each) => each.getMany(HOT),
    getOrInsert: (each) => HOT.forEach((key) => each.getOrInsert(key, 0)),
    fetch: (each) => Promise.all(HOT.map((key) => each.fetch(key, expect.fail))),
    set: (each) => fill(each, HOT),
  };
  for (const [name, use] of Object.entries(USES)) {
    it(`keeps the entries that another handle has used with ${name} through a scan`, async () => {
      await use(openHeap(pathOf(heap)).cache('c'));
      fill(cache, SCAN);
      expectKept(cache, HOT);
      expect(countKept(cache, COLD)).to.be.below(4);
    });
  }

  it('remembers uses through a restart', () => {
    USES.get(cache);
    expectKept(fill(reopen(heap).cache('c'), SCAN), HOT);
  });

  describe('in a large cache, which stores the hints of several hits together,', () => {
    let large;
    const HITS = range(0, 100);
    const countKeptBy = (writer) => countKept(fill(writer, range(40_000, 40_200)), HITS);
    beforeEach(() => {
      large = heap.cache('large', { maxEntries: 33_000 }).setMany(range(0, 33_000).map((key) => [key, 1]));
      large.getMany(HITS);
    });

    it('has stored them all before its next write', () => {
      expect(countKeptBy(large)).to.equal(100);
    });

    it('has stored them all for other handles once the running code has ended', async () => {
      await undefined;
      expect(countKeptBy(openHeap(pathOf(heap)).cache('large'))).to.equal(100);
    });

    it('stores none that are left into the room of a cache that has been dropped, or after a close', async () => {
      const { top } = heap.core.memory;
      large.getMany(range(100, 130));
      heap.drop('large');
      const block = heap.calloc(1, top);
      await undefined;
      expect(heap.read(block).equals(Buffer.alloc(top))).to.equal(true);
      heap.free(block);
      heap
        .cache('large', { maxEntries: 33_000 })
        .setMany(range(0, 33_000).map((key) => [key, 1]))
        .getMany(HITS);
      heap.close();
      await undefined;
    });
  });

  it('takes no note of peek, has, iteration, a read-only handle or a protected one', () => {
    HOT.forEach((key) => (cache.peek(key), cache.has(key), cache.expiresAt(key)));
    cache.forEach(() => {});
    USES.get(openHeap(pathOf(heap), { readOnly: true }).cache('c'));
    heap.protect('read');
    USES.get(cache);
    heap.protect('readwrite');
    expect(countKept(fill(cache, SCAN), HOT)).to.equal(0);
  });

  it('takes a key that was deleted and set again for a new one', () => {
    const small = fill(heap.cache('small', { maxEntries: 3 }), ['a', 'b', 'c']);
    small.delete('a');
    expect([...fill(small, ['a', 'd']).keys()].sort()).to.deep.equal(['a', 'c', 'd']);
  });

  it('keeps many small entries that are in use through a scan of large ones', () => {
    const sized = fill(heap.cache('sized', { maxBytes: 500_000 }), HOT);
    USES.get(sized);
    expectKept(fill(sized, range(1000, 1100), 'v'.repeat(20_000)), HOT);
  });

  it('hits far more often than LRU on a hot set under scans', () => {
    const random = randomInts();
    const [own, lru] = hitRatios(
      200,
      range(0, 20_000).map((step) => (random(3) ? -step - 1 : random(120))),
    );
    expect(own).to.be.above(lru + 12);
  });

  it('follows a hot set that slides as LRU does, also after scans', () => {
    const random = randomInts();
    const underScans = (step) => (random(2) ? -step - 1 : random(300));
    const keys = range(0, 60_000).map((step) => (step < 5000 ? underScans(step) : Math.floor(step / 10) + random(400)));
    const [own, lru] = hitRatios(500, keys);
    expect(own).to.be.above(lru);
  });

  it('follows a hot set that jumps as LRU does', () => {
    const random = randomInts();
    const [own, lru] = hitRatios(
      200,
      range(0, 40_000).map((step) => 1000 * Math.floor(step / 2000) + random(160)),
    );
    expect(own).to.be.above(lru - 0.5);
  });
});
