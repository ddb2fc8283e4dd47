import { expect } from 'chai';
import { struct, text } from '../../src';
import { openHeap } from '../support/fixture';
import { rolledBack } from '../support/model';
import { randomInts } from '../support/seed';

const BODY = 65536;

/** The offsets that `change` stored to without telling the undo log. A rollback or a recovery would miss them. */
function undeclaredStores(heap, change) {
  const { memory } = heap.core;
  const expected = memory.copyOut(0, memory.size);
  const declared = [];
  for (const method of ['save', 'recordRedoOnly']) {
    memory.undo[method] = function (offset, length, ...rest) {
      declared.push([offset, offset + length]);
      Object.getPrototypeOf(this)[method].call(this, offset, length, ...rest);
    };
  }
  change();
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
