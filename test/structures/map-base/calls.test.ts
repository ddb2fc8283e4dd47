// The calls on many keys, `expire`, and `getOrInsert` and its kin, on each kind of map.
import { expect } from 'chai';
import { killActors, startProcess } from '../../support/actor';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf } from '../../support/fixture';

const SHARERS = require.resolve('../roles/map-sharers');

for (const kind of ['map', 'sortedMap', 'cache']) {
  describe(`on a ${kind}`, () => {
    const advance = useStoppedClock();
    const bounds = kind === 'cache' ? { maxEntries: 1e6 } : {};
    let heap, map;
    beforeEach(() => {
      heap = openHeap();
      map = heap[kind]('m', bounds);
    });
    afterEach(killActors);

    function commitsOf(call) {
      const { commits } = heap.stats();
      call();
      return heap.stats().commits - commits;
    }

    describe('getMany', () => {
      it('gives a value for each key of any iterable, even of one that yields one buffer again and again', () => {
        map.set(Buffer.of(1), 'one').set(Buffer.of(2), 'two').set(Buffer.of(3), 'expired', { ttl: 0 });
        function* keys() {
          const key = Buffer.alloc(1);
          for (const byte of [2, 0, 1, 3, 2]) yield key.fill(byte);
        }
        expect([map.getMany(keys()), map.getMany([])]).to.deep.equal([['two', undefined, 'one', undefined, 'two'], []]);
        expect(() => map.getMany('key')).to.throw(TypeError, 'The keys must be a list');
      });

      it('gives the values of hundreds of keys of every length and type, in a map of several tables', () => {
        const keyOf = (id) => [id, 'k'.repeat(id % 90) + id, `é${id}`, BigInt(id)][id % 4];
        const ids = Array.from({ length: 2000 }, (_, id) => id);
        map.setMany(ids.filter((id) => id % 3 > 0).map((id) => [keyOf(id), id]));
        expect(map.getMany(ids.map(keyOf))).to.deep.equal(ids.map((id) => (id % 3 > 0 ? id : undefined)));
        expect(() => map.getMany([...ids, null])).to.throw(TypeError);
        expect(map.get(keyOf(1))).to.equal(1);
      });

      it('sees one committed state while another process writes', async () => {
        const keys = Array.from({ length: 20 }, (_, key) => key);
        map.setMany(keys.map((key) => [key, 0]));
        const writer = startProcess(SHARERS, 'transfer', { path: pathOf(heap), kind, keys });
        await writer.next();
        const seen = new Set();
        for (let reads = 0; seen.size < 200 && reads < 1e7; reads++) {
          const values = map.getMany(keys);
          if (values[0] + values.at(-1) !== 0) expect.fail(`it saw ${values}`);
          seen.add(values[0]);
        }
        expect(seen.size).to.equal(200);
      });
    });

    describe('setMany', () => {
      it('is one commit, in which the last value of a key wins and all have one expiry', () => {
        expect(
          commitsOf(() =>
            expect(
              map.setMany(
                [
                  ['a', 1],
                  ['b', 2],
                  ['a', 3],
                ],
                { ttl: 5 },
              ),
            ).to.equal(map),
          ),
        ).to.equal(1);
        expect([map.getMany(['a', 'b']), map.expiresAt('b')]).to.deep.equal([[3, 2], Date.now() + 5]);
      });

      it('stores each entry as it was when it was yielded', () => {
        function* entries() {
          const entry = [0, {}];
          for (; entry[0] < 3; entry[0]++) yield ((entry[1].key = entry[0]), entry);
        }
        expect(map.setMany(entries()).getMany([0, 1, 2])).to.deep.equal([{ key: 0 }, { key: 1 }, { key: 2 }]);
      });

      it('stores nothing if any entry is bad, or if the iterator throws', () => {
        function* failing() {
          yield ['a', 1];
          throw new Error('gave up');
        }
        expect(() => map.setMany(failing())).to.throw('gave up');
        for (const bad of ['ab', ['b'], ['b', 1, 2], ['b', () => 1], [null, 1]]) {
          expect(() => map.setMany([['a', 1], bad])).to.throw(TypeError);
        }
        expect(() => map.setMany({ a: 1 })).to.throw(TypeError, 'The entries must be a list');
        expect(map.size).to.equal(0);
      });
    });

    describe('expire', () => {
      it('sets, moves and clears the expiry of a value of any size, and leaves the value alone', () => {
        for (const value of ['', 'text', { a: [1n] }, 'x'.repeat(1000), Buffer.alloc(300_000, 7)]) {
          map.set('key', value);
          for (const ttl of [10, 20, Infinity, Infinity, 30]) {
            expect([map.expire('key', { ttl }), map.expiresAt('key'), map.get('key')]).to.deep.equal([
              true,
              Date.now() + ttl,
              value,
            ]);
          }
        }
      });

      it('is false for a key that is absent or has expired, and does not revive it', () => {
        map.set('old', 1, { ttl: 1 });
        advance(1);
        expect(
          commitsOf(() => ['old', 'never'].forEach((key) => expect(map.expire(key, { ttl: 9 })).to.equal(false))),
        ).to.equal(0);
      });

      it('runs no codec for values', () => {
        const values = { name: 'once', encode: (text) => Buffer.from(text), decode: () => expect.fail('decoded') };
        const coded = heap[kind]('coded', { ...bounds, values }).set('key', 'text');
        expect(coded.expire('key', { expiresAt: 9e12 })).to.equal(true);
      });

      it('refuses to clear an expiry because none was given', () => {
        map.set('key', 1, { ttl: 5 });
        for (const options of [undefined, {}, { ttl: undefined }, 5])
          expect(() => map.expire('key', options)).to.throw(TypeError);
        expect(map.expiresAt('key')).to.equal(Date.now() + 5);
      });
    });

    describe('getOrInsert and getOrInsertComputed', () => {
      it('store only for a key that is absent or has expired', () => {
        map.set('undefined', undefined).set('expired', 0, { ttl: 0 });
        expect(['new', 'new', 'undefined', 'expired'].map((key, index) => map.getOrInsert(key, index))).to.deep.equal([
          0,
          0,
          undefined,
          3,
        ]);
        expect(commitsOf(() => map.getOrInsertComputed('new', () => expect.fail('computed')))).to.equal(0);
        expect([map.getOrInsertComputed(-0, (key) => key, { ttl: 7 }), map.expiresAt(0)]).to.deep.equal([
          0,
          Date.now() + 7,
        ]);
      });

      it('let the computed value win over one that the callback has set, as Map does', () => {
        expect([
          map.getOrInsertComputed('a', () => map.set('a', 'inner').set('b', 2).size),
          map.get('a'),
        ]).to.deep.equal([2, 2]);
      });

      it('store nothing if the callback throws, or is not synchronous', () => {
        expect(() => map.getOrInsertComputed('a', () => (map.set('b', 1), expect.fail('gave up')))).to.throw('gave up');
        for (const compute of [async () => 1, () => Promise.resolve(1), 1]) {
          expect(() => map.getOrInsertComputed('a', compute)).to.throw(TypeError);
        }
        expect(map.size).to.equal(0);
      });

      it('need a writable handle only to store', () => {
        const reader = openHeap(pathOf(heap), { readOnly: true })[kind]('m');
        map.set('a', 1);
        expect(reader.getOrInsert('a', 2)).to.equal(1);
        expectCode('HEAP_READ_ONLY', () => reader.getOrInsertComputed('b', () => expect.fail('computed')));
      });

      it('compute each value once among processes that race', async () => {
        const racers = [0, 1].map(() => startProcess(SHARERS, 'claimKeys', { path: pathOf(heap), kind, count: 3000 }));
        for (const racer of racers) await racer.next();
        for (const racer of racers) racer.tell();
        const [first, second] = await Promise.all(racers.map((racer) => racer.result()));
        expect([first.computed + second.computed, first.winners]).to.deep.equal([3000, second.winners]);
      });
    });
  });
}

describe('on a map with a cached allocator and a codec for its keys', () => {
  it('expire works within a chunk, and refuses an expiry that does not fit', () => {
    const heap = openHeap();
    const keys = { name: 'lower', encode: (key) => Buffer.from(key.toLowerCase()), decode: String };
    const map = heap.map('m', { keys, allocator: heap.cachedAllocator('pool', { chunkSize: 12, chunks: 2 }) });
    map.setMany([
      ['A', 'abc'],
      ['B', 'abcd'],
    ]);
    for (const expiresAt of [9e12, 8e12])
      expect([map.expire('a', { expiresAt }), map.expiresAt('A')]).to.deep.equal([true, expiresAt]);
    expectCode('HEAP_TOO_LARGE', () => map.expire('b', { ttl: 1000 }));
    expect(map.getMany(['a', 'b'])).to.deep.equal(['abc', 'abcd']);
  });
});
