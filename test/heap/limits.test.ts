import { expect } from 'chai';
import { Heap } from '../../src';
import { system } from '../../src/mapping/system';
import { expectCode, openHeap, reopen, tracked } from '../support/fixture';

const GIB = 2 ** 30;

describe('the limits allow', () => {
  it('a key and a name of 64 KiB, of every type, and no byte more', () => {
    let heap = openHeap();
    const name = 'é'.repeat(32768);
    const keys = ['k'.repeat(65536), name, '\ud800'.repeat(32768), Buffer.alloc(65536, 7)];
    keys.forEach((key, index) => heap.map(name).set(key, index));
    heap = reopen(heap);
    const map = heap.map(name);
    expect(keys.map((key) => map.get(key))).to.deep.equal([0, 1, 2, 3]);
    expect([...map.keys()]).to.have.deep.members(keys);
    expect([...heap.bindings()][0].name).to.equal(name);
    for (const key of [`${keys[0]}k`, `${name}k`, Buffer.alloc(65537)]) {
      expectCode('HEAP_TOO_LARGE', () => map.set(key, 0));
    }
    expectCode('HEAP_TOO_LARGE', () => heap.map(`${name}n`));
  });

  it('a value of 256 MiB', () => {
    const map = tracked(Heap.memory()).map('m');
    const value = Buffer.alloc(2 ** 28, 'everheap!');
    expect(map.set('k', value).get('k').equals(value)).to.equal(true);
    map.clear();
  });

  it('1,000 levels of nesting, and no more', () => {
    const map = tracked(Heap.memory()).map('m');
    const nested = (levels) => JSON.parse(`${'['.repeat(levels)}7${']'.repeat(levels)}`);
    map.set('k', nested(1000));
    expectCode('HEAP_TOO_LARGE', () => map.set('k', nested(1001)));
    expect(JSON.stringify(map.get('k'))).to.equal(JSON.stringify(nested(1000)));
  });

  describe('in a sparse file,', () => {
    const { reserve } = system;
    beforeEach(() => {
      system.reserve = (file, size) => size > system.fileStatus(file).size && system.truncate(file, size);
    });
    afterEach(() => (system.reserve = reserve));

    it('a heap of 1 TiB, and a block of 1 GiB at its end', function () {
      const heap = tracked(Heap.memory());
      const { spans } = heap.core.malloc;
      let filler;
      try {
        // One span stands in for a thousand blocks, each of which would cost a window.
        filler = heap.transaction(() => spans.take(1024 * GIB, 8));
      } catch (error) {
        // The address space is smaller than that.
        if (error.cause?.code === 'ENOMEM') this.skip();
        throw error;
      }
      const block = heap.malloc(GIB);
      heap.write(block, 'end', GIB - 3);
      for (let key = 0; key < 1000; key++) heap.map('m').set(key, { key });
      heap.transaction(() => spans.release(filler));
      expect(Math.min(block, heap.find('m'))).to.be.above(1024 * GIB);
      expect(heap.map('m').get(999)).to.deep.equal({ key: 999 });
      expect(heap.view(block).toString('latin1', GIB - 3)).to.equal('end');
      expect(heap.stats().largestFreeBytes).to.be.above(1023 * GIB);
      expect(heap.malloc(GIB)).to.be.below(GIB);
    });
  });
});
