import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import { struct, text } from '../../src';
import { BlockKind } from '../../src/allocator/block';
import { Span } from '../../src/allocator/span';
import { spansOf } from '../../src/allocator/walk';
import { CacheRoot } from '../../src/structures/cache/root';
import { FIRST_HINT } from '../../src/structures/core/hint-blocks';
import { openHeap } from '../support/fixture';
import { copyOfOpen, rolledBack } from '../support/model';
import { repack } from '../support/repack';
import { randomInts } from '../support/seed';

const BODY = 65536;

/** Hints are stored with no undo, on purpose. */
function hintsIn(memory) {
  const spans = [...spansOf(memory)].filter(({ kind }) => kind === BlockKind.Hints);
  return spans.map(({ start, length }) => [start + Span.Block + FIRST_HINT, start + length]);
}

/** The offsets that `change` stored to without telling the undo log. A rollback or a recovery would miss them. */
function undeclaredStores(heap, change) {
  const { memory } = heap.core;
  const expected = memory.copyOut(0, memory.size);
  const declared = hintsIn(memory);
  for (const method of ['save', 'saveWord', 'recordRedoOnly']) {
    memory.undo[method] = function (offset, length, ...rest) {
      declared.push([offset, offset + length]);
      Object.getPrototypeOf(this)[method].call(this, offset, length, ...rest);
    };
  }
  change();
  declared.push(...hintsIn(memory));
  const actual = memory.peek(0, expected.length);
  for (const [start, end] of [[0, BODY], ...declared])
    if (start < actual.length) actual.copy(expected, start, start, end);
  return actual.equals(expected) ? [] : [...actual.keys()].filter((at) => actual[at] !== expected[at]);
}

describe('every store of a structure', () => {
  it('lies in a range that the undo log knows of, to the byte', () => {
    const random = randomInts();
    const heap = openHeap(undefined, { durability: 'process' });
    // So that a stray zero shows.
    heap.free(heap.calloc(1, 200_000, 0xa5));
    const word = () => 'abcdefghijklmnopqrstuvwxyz'.repeat(4).slice(random(3), random(random(8) === 0 ? 100 : 12));
    const value = () => [word, () => undefined, () => random(1000), () => ({ [word()]: word() })][random(4)]();
    const allocator = heap.multiSizeAllocator('chunks', { chunkSize: 5, chunks: 8 });
    const maps = [heap.map('plain'), heap.map('pooled', { allocator })];
    const multiMap = heap.multiMap('multi');
    const sorted = heap.sortedMap('sorted');
    const cache = heap.cache('cache', { maxEntries: 140, maxBytes: 12_000 });
    const sortedKey = () => [word(), random(50)];
    const Odd = struct({ small: 'u8', name: text(2) });
    const changes = [
      () => maps[random(2)].set(word(), value(), random(4) === 0 ? { ttl: 1e6 } : undefined),
      () => maps[random(2)].delete(word()),
      () => [...maps, sorted][random(3)].expire(word(), { ttl: [1e6, Infinity][random(2)] }),
      () => sorted.setMany([[word(), value()], ...Array.from({ length: 12 }, () => [sortedKey(), value()])]),
      () =>
        random(30) > 0
          ? sorted.delete(sorted.first({ gte: sortedKey() })?.[0] ?? 0)
          : sorted.deleteRange({ gte: sortedKey(), lt: sortedKey() }),
      () =>
        cache.setMany(
          [0, 1, 2].map(() => [random(300), value()]),
          random(4) === 0 ? { ttl: random(2) * 1e6 } : undefined,
        ),
      () => [cache.get(random(300)), cache.delete(random(300)), cache.expire(random(300), { ttl: 1e6 })],
      () =>
        random(100) === 0
          ? cache.clear()
          : random(10) === 0
            ? repack(heap)
            : cache.set(word(), 'v'.repeat(random(1500))),
      () => multiMap.add(`${random(5)}`, word()),
      () => multiMap.delete(`${random(5)}`, word()),
      () => heap.findOrCreate(`block ${word()}`, random(30)),
      () => heap.drop(`block ${word()}`),
      () => (heap.create(Odd, { name: 'a' }, { allocator: random(2) ? heap : allocator }).small = 1),
      () => heap.free(heap.realloc(heap.calloc(1, random(1500), 7), random(1500))),
    ];
    for (let step = 0; step < 3000; step++) {
      const change = changes[random(changes.length)];
      expect(undeclaredStores(heap, change), `${change}`).to.deep.equal([]);
    }
  });

  it('is undone where a cache has saved its root at once, across savepoints and spills', () => {
    const random = randomInts();
    const heap = openHeap();
    const cache = heap.cache('cache', { maxEntries: 200 });
    const recordsOf = () => [heap.core.memory.copyOut(heap.find('cache'), CacheRoot.Bytes), [...cache]];
    const change = (depth) => {
      for (let left = random(2 ** random(9)); left > 0; left--) cache.set(random(1000), 'v'.repeat(random(30)));
      if (random(4) === 0) cache.delete(random(1000));
      if (random(10) === 0) repack(heap);
      for (let left = depth < 3 ? random(3) : 0; left > 0; left--) nest(depth + 1);
    };
    const nest = (depth) => {
      if (random(2) === 0) return heap.transaction(() => change(depth));
      const before = recordsOf();
      rolledBack(heap, () => change(depth));
      deepStrictEqual(recordsOf(), before);
    };
    for (let round = 0; round < 40; round++) nest(0);
    deepStrictEqual([...openHeap(copyOfOpen(heap)).cache('cache')], [...cache]);
  });

  it('is undone where a short entry took the place of a longer one', () => {
    const heap = openHeap();
    const map = heap.map('m').set('kept', 0).set('key', 'value');
    rolledBack(heap, () => {
      map.delete('key');
      map.set('x', '');
    });
    expect(map.get('key')).to.equal('value');
  });
});
