import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf, plainHeap, reopen } from '../../support/fixture';

const json = {
  name: 'json',
  encode: (value) => Buffer.from(JSON.stringify(value)),
  decode: (bytes) => JSON.parse(Buffer.from(bytes).toString()),
};

function fill(cache, from, to, value = 'value', options = undefined) {
  for (let key = from; key < to; key++) cache.set(key, value, options);
  return cache;
}

describe('a cache', () => {
  const advance = useStoppedClock();
  let heap;
  beforeEach(() => void (heap = openHeap()));

  describe('when it is opened', () => {
    it('needs a bound, and leaves the heap as it was without one', () => {
      for (const options of [undefined, {}, { ttl: 5 }, { maxEntries: Infinity }]) {
        expect(() => heap.cache('c', options)).to.throw(TypeError, 'A cache needs a bound');
      }
      for (const name of ['maxEntries', 'maxBytes']) {
        for (const bad of [0, -1, 1.5, NaN]) expect(() => heap.cache('c', { [name]: bad })).to.throw(RangeError, name);
        expect(() => heap.cache('c', { [name]: '5' })).to.throw(TypeError, name);
      }
      expect(() => heap.cache('c', { maxEntries: 1, ttl: -1 })).to.throw(RangeError, 'ttl');
      expect(() => heap.cache('c', { max: 1 })).to.throw(TypeError, 'Unknown option "max"');
      expect([heap.find('c'), readFileSync(pathOf(heap)).readUInt32LE(12)]).to.deep.equal([undefined, 1]);
    });

    it('is a kind of its own, and keeps its codecs', () => {
      heap.cache('c', { maxEntries: 5, keys: json, values: json }).set({ id: 1 }, ['one']);
      heap.map('m');
      expect(Array.from(heap.bindings(), ({ kind }) => kind)).to.deep.equal(['cache', 'map']);
      expectCode('HEAP_WRONG_TYPE', () => heap.map('c'));
      expectCode('HEAP_WRONG_TYPE', () => heap.cache('m'));
      expectCode('HEAP_WRONG_TYPE', () => heap.cache('c', { maxEntries: 1 }));
      expect([...heap.cache('c', { maxEntries: 6, keys: json, values: json })]).to.deep.equal([[{ id: 1 }, ['one']]]);
    });

    it('has its entries, its bounds and its ttl after a restart', () => {
      fill(heap.cache('c', { maxEntries: 10, ttl: 500 }), 0, 10);
      const cache = reopen(heap).cache('c');
      expect(cache.get(3)).to.equal('value');
      expect([fill(cache, 10, 30).size, cache.expiresAt(29)]).to.deep.equal([10, Date.now() + 500]);
    });

    it('changes the limits that it is given for every handle, in one commit, and keeps the others', () => {
      heap.map('before');
      const cache = fill(heap.cache('c', { maxEntries: 100, ttl: 500 }), 0, 100);
      heap.map('after');
      const other = openHeap(pathOf(heap));
      const { commits } = heap.stats();
      other.cache('c', { maxEntries: 100 });
      other.cache('c', { maxEntries: 10 });
      expect([cache.size, heap.stats().commits]).to.deep.equal([10, commits + 1]);
      expect([fill(cache, 100, 200).size, cache.expiresAt(199)]).to.deep.equal([10, Date.now() + 500]);

      other.cache('c', { maxEntries: Infinity, maxBytes: 8000, ttl: Infinity });
      expect(fill(cache, 200, 900).stats().bytes).to.be.within(7900, 8000);
      expect(cache.expiresAt(899)).to.equal(Infinity);
      expect(() => other.cache('c', { maxBytes: Infinity })).to.throw(TypeError, 'needs a bound');
      expect(Array.from(heap.bindings(), ({ name }) => name)).to.deep.equal(['before', 'c', 'after']);
    });

    it('has its old limits again after a rollback', () => {
      const cache = fill(heap.cache('c', { maxEntries: 20 }), 0, 20);
      const change = () => (heap.cache('c', { maxEntries: 2 }), cache.set('key', 1), expect.fail(`${cache.size} left`));
      expect(() => heap.transaction(change)).to.throw('2 left');
      expect([cache.size, fill(cache, 20, 50).size]).to.deep.equal([20, 20]);
    });

    it('changes nothing through a read-only handle, not even by a hit', () => {
      fill(heap.cache('c', { maxEntries: 10 }), 0, 10);
      heap.close();
      const before = readFileSync(pathOf(heap));
      const reader = openHeap(pathOf(heap), { readOnly: true });
      const cache = reader.cache('c', { maxEntries: 3 });
      expect([cache.get(1), cache.get(11), cache.size]).to.deep.equal(['value', undefined, 10]);
      expectCode('HEAP_NOT_FOUND', () => reader.cache('other'));
      expectCode('HEAP_READ_ONLY', () => cache.set(1, 1));
      expect(readFileSync(pathOf(heap)).equals(before)).to.equal(true);
    });
  });

  describe('in its bounds', () => {
    it('stores each entry in one commit, and counts its evictions', () => {
      const cache = heap.cache('c', { maxEntries: 3 });
      const { commits } = heap.stats();
      expect([...fill(cache, 0, 10).keys()].sort()).to.deep.equal([7, 8, 9]);
      expect([heap.stats().commits - commits, cache.stats().evictions]).to.deep.equal([10, 7]);
      expect([...fill(heap.cache('one', { maxEntries: 1 }), 0, 200)]).to.deep.equal([[199, 'value']]);
    });

    it('counts about the heap space that its entries take', () => {
      for (const length of [1, 100, 5000]) {
        const before = heap.stats().usedBytes;
        const { bytes } = fill(heap.cache(`${length}`, { maxBytes: 1e9 }), 0, 1000, 'v'.repeat(length)).stats();
        expect(heap.stats().usedBytes - before).to.be.within(bytes, bytes + 30 * 1000);
      }
    });

    it('evicts others for an entry that grows, and never that entry', () => {
      const cache = fill(heap.cache('c', { maxBytes: 10_000 }), 0, 100);
      cache.set(0, 'v'.repeat(9900));
      expect([...cache.keys()]).to.deep.equal([0]);
      expect(fill(cache, 1, 100).has(99)).to.equal(true);
    });

    it('refuses an entry that is larger than maxBytes, and evicts nothing for it', () => {
      const cache = fill(heap.cache('c', { maxBytes: 10_000 }), 0, 200);
      const before = new Map(cache);
      for (const key of [199, 'new']) {
        const { message } = expectCode('HEAP_TOO_LARGE', () => cache.set(key, 'v'.repeat(10_000)));
        expect(message).to.include('can never fit in the cache "c": its maxBytes is 10000');
      }
      expect(new Map(cache)).to.deep.equal(before);
    });

    it('brings evicted entries back in a rollback', () => {
      const cache = fill(heap.cache('c', { maxEntries: 300 }), 0, 500);
      const before = [new Map(cache), cache.stats()];
      expect(() => heap.transaction(() => fill(cache, 500, 2000, 'other').missing())).to.throw(TypeError);
      expect([new Map(cache), cache.stats()]).to.deep.equal(before);
    });

    it('takes no more room however often its entries are deleted and set again', () => {
      const cache = fill(heap.cache('c', { maxEntries: 100 }), 0, 50);
      const { usedBytes } = heap.stats();
      for (let step = 0; step < 20_000; step++) cache.set(step % 7, cache.unbind(step % 7));
      expect([cache.size, cache.stats().evictions]).to.deep.equal([50, 0]);
      expect(heap.stats().usedBytes - usedBytes).to.be.below(8000);
    });

    it('gives all its room back when it is cleared or dropped', () => {
      const cache = heap.cache('c', { maxEntries: 3000, ttl: 1000 });
      const { usedBytes } = heap.stats();
      fill(cache, 0, 5000).clear();
      expect([heap.stats().usedBytes, cache.stats().bytes]).to.deep.equal([usedBytes, 0]);
      fill(cache, 0, 5000);
      heap.drop('c');
      expect(heap.stats().usedBytes).to.equal(0);
      expectCode('HEAP_WRONG_TYPE', () => cache.get(1));
    });

    it('keeps its hints while another handle is open, and the next handle that is alone frees them', () => {
      const other = openHeap(pathOf(heap));
      const sizes = [1, 2, 3].map(() => {
        fill(heap.cache('c', { maxEntries: 1000 }), 0, 1000);
        heap.drop('c');
        return heap.stats().usedBytes;
      });
      expect(sizes).to.deep.equal([sizes[0], sizes[0], sizes[0]]);
      expect(sizes[0]).to.be.within(8000, 16_000);
      other.close();
      expect(reopen(heap).stats().usedBytes).to.equal(0);
    });
  });

  describe('with expiry', () => {
    it('gives its ttl to each call that stores an entry and does not say', () => {
      const cache = heap.cache('c', { maxEntries: 100, ttl: 500 });
      cache.set(0, 0).setMany([[1, 1]], {});
      cache.bind(2, 2);
      cache.tryBind(3, 3);
      cache.rebind(4, 4);
      cache.update(5, () => 5);
      cache.getOrInsert(6, 6);
      cache.getOrInsertComputed(7, () => 7);
      cache.set('short', 0, { ttl: 1 }).set('never', 0, { ttl: Infinity });
      const ttls = [0, 1, 2, 3, 4, 5, 6, 7, 'short', 'never'].map((key) => cache.expiresAt(key) - Date.now());
      expect(ttls).to.deep.equal([...Array(8).fill(500), 1, Infinity]);
      advance(500);
      expect([cache.get(0), cache.sweep(), cache.size]).to.deep.equal([undefined, 9, 1]);
    });

    it('evicts no entry while any has expired, even if that is a few new ones among thousands', () => {
      const cache = fill(plainHeap().cache('c', { maxEntries: 5000 }), 0, 4990, 'old', { ttl: 1e6 });
      fill(cache, 4990, 4995, 'short', { ttl: 10 });
      fill(cache, 4995, 5000, 'shortened', { ttl: 1e6 });
      for (let key = 4990; key < 5000; key++) cache.get(key);
      for (let key = 4995; key < 5000; key++) cache.expire(key, { ttl: 10 });
      advance(10);
      fill(cache, 5000, 5010, 'new');
      expect([cache.stats().evictions, [...cache.keys()].length]).to.deep.equal([0, 5000]);
      expect(cache.set('one more', 1).stats().evictions).to.equal(1);
    });

    it('removes expired entries as it is written to, long before it is full', () => {
      const cache = heap.cache('c', { maxEntries: 1e6, ttl: 1000 });
      for (let key = 0; key < 10_000; key++) cache.set(key, advance(1));
      expect(cache.size).to.be.within(1000, 1500);
    });
  });

  it("counts this handle's hits and misses, and not those of peek, has or iteration", () => {
    const cache = heap.cache('c', { maxEntries: 10 }).set('a', 1).set('nothing', undefined);
    const other = openHeap(pathOf(heap)).cache('c');
    const { commits } = heap.stats();
    cache.get('a');
    cache.get('nothing');
    cache.get('b');
    cache.getMany(['a', 'b']);
    other.get('b');
    expect([cache.peek('a'), cache.peek('b'), cache.has('a'), [...cache].length]).to.deep.equal([
      1,
      undefined,
      true,
      2,
    ]);
    expect(heap.cache('c').stats()).to.include({ entries: 2, evictions: 0, hits: 3, misses: 2 });
    expect([other.stats().hits, other.stats().misses, heap.stats().commits]).to.deep.equal([0, 1, commits]);
  });

  it('has a hit while another handle holds the lock', () => {
    const cache = heap.cache('c', { maxEntries: 10 }).set('a', 1);
    expect(openHeap(pathOf(heap)).transaction(() => cache.get('a'))).to.equal(1);
  });
});
