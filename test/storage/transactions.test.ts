import { existsSync, statSync } from 'node:fs';
import { expect } from 'chai';
import { Heap } from '../../src';
import { openHeap, pathOf, reopen, tracked } from '../support/fixture';
import { copyOfOpen, rolledBack } from '../support/model';

describe('a transaction', () => {
  let heap;
  beforeEach(() => (heap = openHeap()));

  it('returns its result, and is one commit or, if it changes nothing, none', () => {
    expect(heap.transaction(() => 7)).to.equal(7);
    heap.transaction(() => heap.map('m').set('a', 1).set('b', 2));
    expect(heap.stats().commits).to.equal(1);
  });

  it('rolls back one savepoint of hundreds, and keeps those around it', () => {
    const map = heap.map('m');
    const nest = (depth) => {
      map.set(depth, 'v'.repeat(200));
      if (depth === 150) rolledBack(heap, () => nest(depth + 1));
      else if (depth < 300) heap.transaction(() => nest(depth + 1));
    };
    nest(1);
    expect([map.size, map.has(150), map.has(151)]).to.deep.equal([150, true, false]);
  });

  for (const size of [100, 5000, 300_000]) {
    it(`restores a block of ${size} bytes that it freed and used again`, () => {
      const ptr = heap.calloc(size, 1, 1);
      rolledBack(heap, () => {
        heap.free(ptr);
        heap.transaction(() => expect(heap.calloc(size, 1, 2)).to.equal(ptr));
      });
      expect(heap.read(ptr).equals(Buffer.alloc(size, 1))).to.equal(true);
    });
  }

  it('may be larger than the undo area and the log', () => {
    const size = 12 << 20;
    const ptr = heap.calloc(size, 1, 1);
    const holds = (holder, byte) => expect(holder.read(ptr).equals(Buffer.alloc(size, byte))).to.equal(true);
    heap.transaction(() => {
      heap.write(ptr, Buffer.alloc(size, 2));
      rolledBack(heap, () => heap.write(ptr, Buffer.alloc(size, 3)));
    });
    rolledBack(heap, () => heap.write(ptr, Buffer.alloc(size, 4)));
    holds(heap, 2);
    heap = reopen(heap, { flushInterval: 1e9 });
    holds(openHeap(copyOfOpen(heap)), 2);
    expect(existsSync(`${pathOf(heap)}-undo`)).to.equal(false);
  });

  it('does not spill the same counters again for each entry of a load', () => {
    const entries = 20_000;
    for (const name of ['first', 'second', 'third']) {
      const map = heap.map(name);
      heap.transaction(() => {
        for (let key = 0; key < entries; key++) map.set(key, key);
        // One counter's undo entry has 24 bytes.
        expect(statSync(`${pathOf(heap)}-undo`).size / entries, name).to.be.below(12);
      });
    }
  });

  for (const durability of ['periodic', 'process']) {
    it(`rolls back thousands of changes that outgrew the undo area, the log and the file (${durability})`, () => {
      heap = reopen(heap, { durability, flushInterval: 1e9 });
      const map = heap.map('m');
      for (let key = 0; key < 5000; key++) map.set(key, `old ${key}`);
      const block = heap.findOrCreate('b', 100_000, (ptr) => heap.write(ptr, 'old'));
      const state = (holder) => {
        const { usedBytes, mallocs, frees, commits } = holder.stats();
        const contents = [[...holder.bindings()], [...holder.map('m')], holder.read(block, 0, 4)];
        return JSON.stringify([usedBytes, mallocs, frees, commits, contents]);
      };
      const before = state(heap);
      const { fileBytes } = heap.stats();
      rolledBack(heap, () => {
        heap.drop('b');
        for (let key = 0; key < 5000; key += 2) map.delete(key);
        for (let key = 0; key < 20_000; key++) map.set(key, 'new'.repeat(key % 100));
        map.clear();
        for (let key = 0; key < 5000; key++) heap.map('other').set(key, key);
        expect(heap.core.memory.undo.hasSpilled).to.equal(true);
        expect(heap.stats().fileBytes).to.be.above(4 * fileBytes);
      });
      expect(state(heap)).to.equal(before);
      if (durability === 'periodic') expect(state(openHeap(copyOfOpen(heap)))).to.equal(before);
      expect(state(reopen(heap))).to.equal(before);
    });
  }

  it('is rolled back by the next call if its own rollback fails, also in memory', () => {
    const inMemory = tracked(Heap.memory());
    const ptr = inMemory.calloc(100_000, 1, 1);
    inMemory.core.memory.undo.rollBackTo = () => expect.fail('no stack left');
    rolledBack(inMemory, () => inMemory.write(ptr, Buffer.alloc(100_000, 2)));
    expect(inMemory.read(ptr).equals(Buffer.alloc(100_000, 1))).to.equal(true);
  });

  it('rolls back when the stack overflows inside it', () => {
    const map = heap.map('m');
    const dive = (depth) => heap.transaction(() => map.set(depth, depth) && dive(depth + 1));
    expect(() => dive(0)).to.throw(RangeError);
    expect(map.set('after', 1).size).to.equal(1);
  });
});
