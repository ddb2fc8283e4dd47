import { expect } from 'chai';
import { Heap, pointerOf, struct } from '../../../src';
import { expectCode, openHeap, pathOf, reopen, tracked } from '../../support/fixture';
import { rolledBack } from '../../support/model';

const KINDS = ['cachedAllocator', 'cascadedAllocator', 'multiSizeAllocator'];
const take = (allocator, count, size = 1) => Array.from({ length: count }, () => allocator.malloc(size));
const figures = ({ poolDepth, poolSum }) => [poolDepth, poolSum];

describe('cached allocators', () => {
  let heap;
  beforeEach(() => (heap = openHeap()));

  it('fixed: runs out, and has room again after a free', () => {
    const pool = heap.cachedAllocator('p', { chunkSize: 10, chunks: 3 });
    expect(figures(pool)).to.deep.equal([3, 3]);
    const chunks = take(pool, 3, 10);
    expect(expectCode('HEAP_FULL', () => pool.malloc(0)).message).to.include('all 3 chunks of the allocator "p"');
    pool.free(chunks[1]);
    expectCode('HEAP_TOO_LARGE', () => pool.malloc(11));
    expect([pool.poolDepth, pool.malloc(1)]).to.deep.equal([1, chunks[1]]);
  });

  it('cascaded: adds a pool twice the last, and only when every pool is empty', () => {
    const pool = heap.cascadedAllocator('p', { chunkSize: 10, chunks: 3 });
    const [first] = take(pool, 3);
    expect(figures(pool)).to.deep.equal([0, 3]);
    take(pool, 6);
    pool.free(first);
    expect([pool.malloc(1), ...figures(pool)]).to.deep.equal([first, 0, 9]);
    take(pool, 1);
    expect(figures(pool)).to.deep.equal([11, 21]);
    expectCode('HEAP_TOO_LARGE', () => pool.calloc(11, 1));
  });

  it('multi-size: makes each level on first use, with half the chunks of twice the size', () => {
    const pool = heap.multiSizeAllocator('p', { chunkSize: 10, chunks: 17, minChunks: 3 });
    const sums = [0, 10, 11, 20, 21, 40, 41, 5000].map((size) => (pool.malloc(size), pool.poolSum));
    expect(sums).to.deep.equal([17, 17, 25, 25, 29, 29, 32, 35]);
    take(pool, 3, 80);
    expect(figures(pool)).to.deep.equal([30, 41]);
    for (const size of [2 ** 31, 2 ** 32 + 1, 2 ** 53]) expectCode('HEAP_TOO_LARGE', () => pool.malloc(size));
  });

  it('fixed and cascaded: give a whole chunk to a malloc with no size', () => {
    for (const kind of ['cachedAllocator', 'cascadedAllocator']) {
      const pool = heap[kind](kind, { chunkSize: 13, chunks: 3 });
      const sizes = [pool.malloc(), pool.malloc(undefined), pool.malloc(0)].map((ptr) => heap.sizeOf(ptr));
      expect([sizes, pool.poolDepth]).to.deep.equal([[13, 13, 0], 0]);
      expect(() => pool.malloc(null)).to.throw(TypeError, 'size must be a number');
    }
  });

  it('multi-size: needs a size, as the heap does', () => {
    const pool = heap.multiSizeAllocator('p', { chunkSize: 13, chunks: 3 });
    expect(() => pool.malloc()).to.throw(TypeError, 'The multi-size allocator "p" needs a size');
    expect(() => heap.malloc()).to.throw(TypeError, 'The heap needs a size');
    expect(figures(pool)).to.deep.equal([0, 0]);
  });

  it('a cascade that cannot grow is left as it was', () => {
    const pool = tracked(Heap.memory({ maxSize: 256 * 1024 })).cascadedAllocator('p', { chunkSize: 30_000, chunks: 3 });
    take(pool, 3);
    expectCode('HEAP_FULL', () => pool.malloc(1));
    expect(figures(pool)).to.deep.equal([0, 3]);
  });

  for (const kind of KINDS) {
    describe(kind, () => {
      const geometry = { chunkSize: 64, chunks: 8 };
      let pool;
      beforeEach(() => (pool = heap[kind]('p', geometry)));

      it('aligns chunks of any size to 8, and keeps them apart', () => {
        for (const chunkSize of [1, 3, 8, 13, 2047]) {
          const odd = heap[kind](`odd ${chunkSize}`, { chunkSize, chunks: 5 });
          const chunks = [0, 1, 2, 3, 4].map((fill) => odd.calloc(chunkSize, 1, fill));
          expect(chunks.map((ptr) => ptr % 8)).to.deep.equal([0, 0, 0, 0, 0]);
          chunks.forEach((ptr, fill) => expect(heap.read(ptr)).to.deep.equal(Buffer.alloc(chunkSize, fill)));
        }
      });

      it('gives chunks that work as blocks do', () => {
        const ptr = pool.calloc(5, 1);
        const view = heap.view(ptr);
        heap.write(ptr, 'abc');
        heap.at(struct({ first: 'u8' }), ptr).first = 0x41;
        expect([view.toString(), heap.sizeOf(ptr), heap.bind('x', ptr)]).to.deep.equal(['Abc\0\0', 5, true]);
        expect(() => heap.write(ptr, 'abcdef')).to.throw(RangeError);
        heap.drop('x');
        expect([view.length, pool.poolDepth]).to.deep.equal([0, 8]);
      });

      it('takes back only what it gave, and only once', () => {
        const other = heap[kind]('other', geometry);
        const [mine, freed, theirs, block] = [...take(pool, 2, 64), other.malloc(1), heap.malloc(1)];
        pool.free(freed);
        pool.free(0);
        const uncarved = 2 * freed - mine;
        for (const bad of [freed, theirs, block, mine + 8, uncarved, heap.find('p'), -8, 1.5, 2 ** 50]) {
          expectCode('HEAP_BAD_POINTER', () => pool.free(bad));
        }
        expect(expectCode('HEAP_BAD_POINTER', () => heap.free(mine)).message).to.include('the allocator "p"');
        expectCode('HEAP_BAD_POINTER', () => heap.realloc(mine, 8));
        expectCode('HEAP_BAD_POINTER', () => heap.read(freed));
        expect([pool.poolDepth, other.poolDepth]).to.deep.equal([7, 7]);
      });

      it("is not fooled by users' bytes that look like a chunk or a whole pool", () => {
        const ptr = pool.malloc(64);
        const header = heap.core.memory.copyOut(ptr - 16, 16);
        header.writeUInt32LE(header.readUInt32LE(0) + 2);
        heap.write(ptr, header);
        expectCode('HEAP_BAD_POINTER', () => pool.free(ptr + 16));
        const copy = heap.malloc(2000);
        heap.write(copy, heap.core.memory.copyOut(ptr - 88, 200));
        expectCode('HEAP_BAD_POINTER', () => pool.free(copy + 88));
      });

      it('is found again by its name, with the same geometry only', () => {
        const ptr = pool.malloc(1);
        heap = reopen(heap);
        for (const other of [
          { chunkSize: 63, chunks: 8 },
          { chunkSize: 64, chunks: 9 },
        ]) {
          expect(expectCode('HEAP_WRONG_TYPE', () => heap[kind]('p', other)).message).to.include(
            'chunkSize: 64, chunks: 8',
          );
        }
        for (const other of KINDS.filter((each) => each !== kind))
          expectCode('HEAP_WRONG_TYPE', () => heap[other]('p', geometry));
        expect(figures(openHeap(pathOf(heap), { readOnly: true })[kind]('p', geometry))).to.deep.equal([7, 8]);
        heap[kind]('p', geometry).free(ptr);
      });

      it('refuses a geometry that makes no sense, or whose size overflows', () => {
        for (const bad of [undefined, {}, { chunkSize: '8', chunks: 1 }, { ...geometry, size: 1 }])
          expect(() => heap[kind]('q', bad)).to.throw(TypeError);
        for (const [chunkSize, chunks] of [
          [0, 1],
          [1, 0],
          [1.5, 1],
          [1, Infinity],
        ])
          expect(() => heap[kind]('q', { chunkSize, chunks })).to.throw(RangeError);
        for (const [chunkSize, chunks] of [
          [2 ** 16, 2 ** 16],
          [2 ** 32 + 8, 1],
          [1, 2 ** 32 + 1],
          [1e308, 1e308],
        ]) {
          expectCode('HEAP_TOO_LARGE', () => heap[kind]('q', { chunkSize, chunks }));
        }
        expectCode('HEAP_TOO_LARGE', () => pool.calloc(2 ** 16, 2 ** 16));
        expect(heap.find('q')).to.equal(undefined);
      });

      it('takes its chunks with it when it is dropped', () => {
        const ptr = pool.malloc(8);
        const view = heap.view(ptr);
        heap.drop('p');
        expect([view.length, heap.stats().usedBytes]).to.deep.equal([0, 0]);
        heap[kind]('p', geometry);
        expectCode('HEAP_BAD_POINTER', () => heap.read(ptr));
        const uses = [
          () => pool.malloc(1),
          () => pool.free(ptr),
          () => pool.poolSum,
          () => heap.map('m', { allocator: pool }),
        ];
        for (const use of uses) expectCode('HEAP_WRONG_TYPE', use);
      });

      it('holds structs', () => {
        const record = heap.create(struct({ n: 'u32' }), { n: 7 }, { allocator: pool });
        expect([record.n, pool.poolDepth]).to.deep.equal([7, 7]);
        pool.free(pointerOf(record));
        pool.malloc(4);
        expectCode('HEAP_BAD_POINTER', () => record.n);
      });

      it("holds a map's entries, and cannot be dropped before the map", () => {
        heap.map('m', { allocator: pool }).set('a', 'short').set('b', 'short');
        heap = reopen(heap);
        pool = heap[kind]('p', geometry);
        heap.map('m').set('c', 'short').set('a', 'a longer one').delete('b');
        expect(pool.poolDepth).to.equal(6);
        expect(expectCode('HEAP_BUSY', () => heap.drop('p')).message).to.include('the map "m"');
        expect(heap.map('m', { allocator: pool }).get('a')).to.equal('a longer one');
        heap.drop('m');
        expect([pool.poolDepth, heap.drop('p')]).to.deep.equal([8, true]);
      });
    });
  }

  describe('the allocator option', () => {
    let pool;
    beforeEach(() => (pool = heap.cachedAllocator('p', { chunkSize: 16, chunks: 2 })));

    it('bounds a map by a fixed pool, whose entries can still be replaced', () => {
      const map = heap.map('m', { allocator: pool }).set('a', '1').set('b', '2');
      expectCode('HEAP_FULL', () => map.set('c', '3'));
      expectCode('HEAP_TOO_LARGE', () => map.set('a', 'x'.repeat(16)));
      expect(new Map(map.set('b', 'x'.repeat(15)))).to.deep.equal(
        new Map([
          ['a', '1'],
          ['b', 'x'.repeat(15)],
        ]),
      );
    });

    it('replaces a large entry in a full pool', () => {
      const map = heap.map('m', { allocator: heap.cachedAllocator('pages', { chunkSize: 20_000, chunks: 1 }) });
      map.set('a', 'x'.repeat(15_000)).set('a', 'y'.repeat(19_000));
      expect(map.get('a')).to.equal('y'.repeat(19_000));
    });

    it('lets a cache in a full pool go on when some of it has expired', () => {
      // So many that the few entries which each write looks at anyway are unlikely to include the expired one.
      const map = heap.map('m', { allocator: heap.cachedAllocator('many', { chunkSize: 24, chunks: 1000 }) });
      for (let key = 0; key < 1000; key++) map.set(key, 0);
      for (let key = 0; key < 5; key++) map.set(key, 0, { ttl: 0 }).set(key + 1000, 1);
      expect([map.size, map.has(4), map.get(1004)]).to.deep.equal([1000, false, 1]);
    });

    it("keeps a map's chunks from the user", () => {
      const ptr = pool.malloc(1);
      pool.free(ptr);
      heap.map('m', { allocator: pool }).set('a', '1');
      expectCode('HEAP_BAD_POINTER', () => pool.free(ptr));
    });

    it('takes the heap itself', () => {
      heap.map('m', { allocator: heap }).set('a', 1);
      heap.free(pointerOf(heap.create(struct({ n: 'u8' }), {}, { allocator: heap })));
      expect(heap.map('m').get('a')).to.equal(1);
    });

    it('must be the one that the map was created with', () => {
      heap.map('plain');
      heap.map('pooled', { allocator: pool });
      expectCode('HEAP_WRONG_TYPE', () => heap.map('plain', { allocator: pool }));
      expectCode('HEAP_WRONG_TYPE', () => heap.map('pooled', { allocator: heap }));
    });

    it("refuses another heap's, a made-up one, and one that was rolled back", () => {
      const other = tracked(Heap.memory());
      for (const allocator of [
        other,
        other.cachedAllocator('p', { chunkSize: 16, chunks: 2 }),
        { malloc: () => 8 },
        null,
        'p',
      ]) {
        expect(() => heap.map('m', { allocator })).to.throw(TypeError, 'allocator must be');
      }
      rolledBack(heap, () => (pool = heap.cachedAllocator('q', { chunkSize: 16, chunks: 2 })));
      expectCode('HEAP_WRONG_TYPE', () => heap.create(struct({ n: 'u8' }), {}, { allocator: pool }));
    });
  });
});
