import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { randomInts } from '../../support/seed';
import { Disk, fillUp, useVolumes } from '../../support/volumes';

const MIB = 2 ** 20;
const textOf = (key, length) => `${key};`.padEnd(length, 'v');

/** Sets entries of each size in turn, and keeps using a few of them, so that those stay all over the file. */
function drift(caches, sizes, bytesOfEach, afterEachSize = () => {}) {
  const random = randomInts();
  const hot = [];
  let key = 0;
  for (const size of sizes) {
    for (let written = 0, nextUse = 0; written < bytesOfEach; written += size + 60) {
      const [cache, value] = [caches[++key % caches.length], textOf(key, size)];
      if (cache.set(key, value).peek(key) !== value) expect.fail(`the key ${key} was not stored`);
      if (size < 5000 && random(40) === 0) hot.push([cache, key, cache.get(key)]);
      if (written < nextUse) continue;
      nextUse += bytesOfEach / 8;
      for (const [owner, each, stored] of hot) expect(owner.get(each) ?? stored).to.equal(stored);
    }
    afterEachSize(size);
  }
  return hot.filter(([cache, each]) => cache.has(each)).length / hot.length;
}

describe("a cache's file", () => {
  it('stays within twice maxBytes as the values drift from 50 bytes to 50 KiB and back, in two caches', () => {
    const heap = openHeap(tempPath(), { durability: 'process' });
    const caches = ['a', 'b'].map((name) => heap.cache(name, { maxBytes: 3 * MIB }));
    const hotKept = drift(caches, [50, 130, 300, 700, 2000, 9000, 51_200, 2000, 50], 7 * MIB, (size) => {
      expect(statSync(pathOf(heap)).size, `with values of ${size} bytes`).to.be.at.most(2 * 6 * MIB + 2 * MIB);
    });
    expect(hotKept).to.be.above(0.95);
  });
});

/** `open` gives a heap that cannot grow beyond 2 MiB, once `fill` has been called. */
function describeFullHeap(open) {
  let heap, cache, kept;
  beforeEach(() => {
    const opened = open();
    heap = opened.heap;
    kept = heap.map('kept').set('key', 'value');
    cache = heap.cache('c', { maxBytes: 2 ** 40 });
    opened.fill();
  });

  it('stores entries of every size, and stays well filled', () => {
    drift([cache], [200, 51_200, 700, 9000, 120], 2.5 * MIB, (size) => {
      expect(cache.stats().bytes, `with values of ${size} bytes`).to.be.within(0.9 * MIB, 2 * MIB);
    });
    expect([kept.get('key'), heap.stats().fileBytes]).to.deep.equal(['value', 2 * MIB]);
  });

  it('keeps its large entries when it has had to evict many small ones ahead of them', () => {
    // The small ones are spread over the file, so no large entry fits until nearly all of them have gone.
    drift([cache], [200], 2.5 * MIB);
    for (let key = 0; key < 100; key++) {
      cache.set(`large ${key}`, textOf(key, 51_200));
      expect(cache.stats().bytes, `after ${key + 1} large entries`).to.be.above(0.9 * MIB);
    }
  });

  it('refuses an entry that no eviction makes room for, and evicts nothing for it', () => {
    heap.malloc(MIB);
    drift([cache], [3000], 1.5 * MIB);
    const before = [new Map(cache), cache.stats()];
    for (const bytes of [MIB, 3 * MIB]) {
      const { message } = expectCode('HEAP_TOO_LARGE', () => cache.set('large', Buffer.alloc(bytes)));
      expect(message).to.include('no eviction makes enough room');
    }
    expect([new Map(cache), cache.stats()]).to.deep.equal(before);
    expect(cache.set('large', Buffer.alloc(150_000)).get('large').length).to.equal(150_000);
  });

  it('shares the room with a cache that comes later', () => {
    drift([cache], [2000], 2.5 * MIB);
    const later = heap.cache('a cache with a long name'.repeat(200), { maxEntries: 1e9 });
    drift([later], [3000], 2.5 * MIB);
    for (const each of [cache, later]) expect(each.stats().bytes).to.be.within(0.7 * MIB, MIB);
  });

  it('makes room in every call that stores, and can be made smaller, cleared and dropped', async () => {
    drift([cache], [100], 2.5 * MIB);
    const value = 'v'.repeat(20_000);
    cache.setMany([['setMany', value]]);
    cache.bind('bind', value);
    cache.update('update', () => value);
    cache.getOrInsert('getOrInsert', value);
    await cache.fetch('fetch', () => value);
    expect(cache.getMany(['setMany', 'bind', 'update', 'getOrInsert', 'fetch'])).to.deep.equal(Array(5).fill(value));
    expect(heap.cache('c', { maxEntries: 3000 }).size).to.be.within(1000, 3000);
    cache.clear();
    drift([cache], [100], MIB);
    for (const name of ['c', 'kept']) heap.drop(name);
    expect(heap.stats().usedBytes).to.equal(0);
  });
}

describe('a cache in a heap that is at its maxSize', () => {
  describeFullHeap(() => ({ heap: openHeap(tempPath(), { maxSize: 2 * MIB }), fill() {} }));
});

describe('a cache on a full disk', () => {
  const mount = () => new Disk().folder;
  useVolumes(mount);
  describeFullHeap(() => {
    const folder = mount();
    return { heap: openHeap(join(folder, 'full.heap'), { initialSize: 2 * MIB }), fill: () => fillUp(folder) };
  });

  it('refuses an entry that the log has no room for, and evicts nothing for it', () => {
    const folder = mount();
    const cache = openHeap(join(folder, 'full.heap'), { initialSize: 2 * MIB }).cache('c', { maxEntries: 1e9 });
    fillUp(folder);
    drift([cache], [20_000], 3 * MIB);
    const before = cache.stats();
    expectCode('HEAP_TOO_LARGE', () => cache.set('large', Buffer.alloc(MIB)));
    expect(cache.stats()).to.deep.equal(before);
  });
});
