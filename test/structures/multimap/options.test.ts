import { expect } from 'chai';
import { Heap } from '../../../src';
import { Root } from '../../../src/structures/hash-table/root';
import { expectCode, openHeap, reopen, tracked, unverified } from '../../support/fixture';

const upTo = (count) => Array.from({ length: count }, (_, index) => index);
const folded = {
  name: 'folded',
  encode: ({ word }) => Buffer.from(word.toLowerCase()),
  decode: (bytes) => ({ word: Buffer.from(bytes).toString() }),
};

describe("a multimap's", () => {
  let heap;
  beforeEach(() => (heap = openHeap()));

  describe('capacity', () => {
    it('makes room for so many keys, in a new one and in one that is there, and it grows past that', () => {
      const tags = heap.multiMap('tags', { capacity: 400 });
      for (const key of upTo(400)) tags.bind(key, [1, 2]);
      expect(tags.capacity).to.equal(416);
      for (const key of upTo(500)) tags.add(key, 3);
      expect([tags.size, tags.capacity]).to.deep.equal([500, 832]);
      heap.multiMap('tags', { capacity: 2000 });
      expect([tags.capacity, heap.multiMap('tags', { capacity: 1 }).capacity]).to.deep.equal([3328, 3328]);
      expect(reopen(heap, { readOnly: true }).multiMap('tags', { capacity: 9000 }).capacity).to.equal(3328);
    });

    it('is checked with the other options, before anything is made', () => {
      expect(() => heap.multiMap('tags', { capacity: -1 })).to.throw(RangeError, 'capacity');
      expect(() => heap.multiMap('tags', { keys: {} })).to.throw(TypeError, 'keys.name');
      expect(() => heap.multiMap('tags', { allocator: {} })).to.throw(TypeError, 'allocator must be');
      expect(() => heap.multiMap('tags', { Keys: folded })).to.throw(TypeError, "Did you mean 'keys'");
      expect(heap.find('tags')).to.equal(undefined);
      expect(['a', 'b'].map(heap.multiMap, heap).map(({ capacity }) => capacity)).to.deep.equal([3, 3]);
    });
  });

  describe('key codec', () => {
    it('serves every call, and leaves the values alone', () => {
      const tags = heap.multiMap('tags', { keys: folded });
      const [ada, ADA] = [{ word: 'Ada' }, { word: 'ADA' }];
      expect([tags.add(ada, 'X'), tags.add(ADA, 'X'), tags.bind(ADA, ['y'])]).to.deep.equal([true, false, false]);
      expect([tags.has(ADA), tags.has(ADA, 'X'), tags.has(ADA, 'x'), tags.count(ADA)]).to.deep.equal([
        true,
        true,
        false,
        1,
      ]);
      expect([tags.tryBind(ADA, ['y']), tags.rebind(ADA, [1, 2])]).to.deep.equal([new Set(['X']), new Set(['X'])]);
      expect([tags.delete(ADA, 1), tags.get(ada)]).to.deep.equal([true, new Set([2])]);
      const visited = [];
      tags.forEach((values, key) => visited.push([key, values]));
      const entry = [{ word: 'ada' }, new Set([2])];
      expect([[...tags], visited, [...tags.keys(), ...tags.values()]]).to.deep.equal([[entry], [entry], entry]);
      expect([tags.unbind(ADA), tags.add(ada, 1), tags.delete(ADA), tags.size]).to.deep.equal([
        entry[1],
        true,
        true,
        0,
      ]);
    });

    it('must be the one that it was created with', () => {
      heap.multiMap('tags', { keys: folded }).add({ word: 'A' }, 1);
      heap.multiMap('plain');
      heap = reopen(heap);
      const { message } = expectCode('HEAP_WRONG_TYPE', () => heap.multiMap('tags'));
      expect(message).to.include('is a multimap with the codec "folded" for its keys');
      expectCode('HEAP_WRONG_TYPE', () => heap.multiMap('tags', { keys: { ...folded, name: 'other' } }));
      expectCode('HEAP_WRONG_TYPE', () => heap.multiMap('plain', { keys: folded }));
      expectCode('HEAP_WRONG_TYPE', () => heap.map('tags', { keys: folded }));
      expect(heap.multiMap('tags', { keys: folded }).has({ word: 'a' }, 1)).to.equal(true);
      expect([...heap.bindings()].map(({ kind }) => kind)).to.deep.equal(['multimap', 'multimap']);
    });

    it('encodes once for each call, and may use the multimap meanwhile', () => {
      let encodings = 0;
      const encode = (key) => {
        if (key === 'outer') encodings += 1 + Number(tags.has('inner', 'other'));
        return Buffer.from(key);
      };
      const tags = heap.multiMap('tags', { keys: { name: 'nosy', encode, decode: String } });
      tags.add('outer', 1);
      for (const method of ['bind', 'tryBind', 'rebind']) tags[method]('outer', [2]);
      expect([encodings, [...tags]]).to.deep.equal([4, [['outer', new Set([2])]]]);
    });
  });

  describe('allocator', () => {
    const GEOMETRY = { chunkSize: 24, chunks: 2 };
    let allocator, tags;
    beforeEach(() => {
      allocator = heap.cachedAllocator('pool', GEOMETRY);
      tags = heap.multiMap('tags', { allocator });
    });

    it('gives each key one chunk, however many values come and go', () => {
      tags.add('a', 0);
      tags.add('b', 0);
      expectCode('HEAP_FULL', () => tags.add('c', 0));
      const { usedBytes } = heap.stats();
      for (const value of upTo(100)) tags.add('a', value);
      expect([tags.get('a'), allocator.poolDepth]).to.deep.equal([new Set(upTo(100)), 0]);
      for (const value of upTo(100).slice(2)) tags.delete('a', value);
      expect([tags.get('a'), heap.stats().usedBytes]).to.deep.equal([new Set([0, 1]), usedBytes]);
      expect([tags.delete('b'), allocator.poolDepth, tags.add('c', 0)]).to.deep.equal([true, 1, true]);
    });

    it('keeps in the heap the values that do not fit in the chunk, and deletes them all the same', () => {
      const values = ['x', 'y', 'z'].map((letter) => letter.repeat(30));
      tags.bind('a', values);
      expect(values.map((value) => tags.delete('a', value) && tags.count('a'))).to.deep.equal([2, 1, 0]);
    });

    it('refuses a key that leaves no room for its values, and changes nothing', () => {
      const key = 'k'.repeat(17);
      tags.add(key, 'a');
      expectCode('HEAP_TOO_LARGE', () => tags.add(key, 'longer'));
      expectCode('HEAP_TOO_LARGE', () => tags.add('k'.repeat(25), ''));
      expect([[...tags], allocator.poolDepth]).to.deep.equal([[[key, new Set(['a'])]], 1]);
    });

    it('is remembered, and must be the one that it was created with', () => {
      heap.multiMap('plain');
      expectCode('HEAP_WRONG_TYPE', () => heap.multiMap('plain', { allocator }));
      expectCode('HEAP_WRONG_TYPE', () => heap.multiMap('tags', { allocator: heap }));
      heap = reopen(heap);
      heap.multiMap('tags').add('a', 1);
      expect(heap.cachedAllocator('pool', GEOMETRY).poolDepth).to.equal(1);
    });

    it('cannot be dropped before the multimap, which gives back every chunk and block', () => {
      tags.bind('a', upTo(50));
      expect(expectCode('HEAP_BUSY', () => heap.drop('pool')).message).to.include('the multimap "tags"');
      expect([tags.count('a'), heap.drop('tags'), allocator.poolDepth]).to.deep.equal([50, true, 2]);
      expect([heap.drop('pool'), heap.stats().usedBytes]).to.deep.equal([true, 0]);
    });

    it('may be multi-size, where a key moves between levels as its values change', () => {
      const sizes = heap.multiSizeAllocator('sizes', { chunkSize: 16, chunks: 4 });
      tags = heap.multiMap('sized', { allocator: sizes });
      for (const value of upTo(20)) tags.add('a', value);
      for (const value of upTo(19)) tags.delete('a', value);
      expect([tags.get('a'), sizes.poolSum - sizes.poolDepth]).to.deep.equal([new Set([19]), 1]);
    });

    it('is checked by verify', () => {
      heap = unverified(tracked(Heap.memory()));
      heap.multiMap('tags', { allocator: heap.cachedAllocator('pool', GEOMETRY) }).add('a', 1);
      heap.core.memory.peek(heap.find('tags') + Root.Allocator, 1)[0] ^= 8;
      const [binding, entry] = heap.verify().problems;
      expect(binding).to.match(/^multimap "tags": .* do not agree on an allocator/);
      expect(entry).to.match(/^multimap "tags": the entry at \d+ is from another allocator/);
    });
  });
});
