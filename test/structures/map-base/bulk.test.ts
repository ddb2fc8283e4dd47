// A `setMany` that is long enough to keep no undo for the heap's new bytes.
import { expect } from 'chai';
import { killActors, startProcess } from '../../support/actor';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf, reopen, tempPath } from '../../support/fixture';
import { copyOfOpen, rolledBack } from '../../support/model';
import { randomInts } from '../../support/seed';

const ROLES = require.resolve('../roles/bulk-loaders');
const random = randomInts();

const pairsOf = (count, first = 0, longest = 300) =>
  Array.from({ length: count }, (_, index) => [`key ${first + index}`, `${random(1e9)}`.padEnd(random(longest), '.')]);

for (const kind of ['map', 'sortedMap']) {
  describe(`a long setMany on a ${kind}`, () => {
    const advance = useStoppedClock();
    afterEach(killActors);

    /** Checks the heap, and a copy that is rebuilt from its log. */
    function expectEntries(heap, pairs, name = 'm') {
      const model = new Map(pairs);
      const copy = openHeap(copyOfOpen(heap));
      for (const map of [heap[kind](name), copy[kind](name)]) {
        expect(map.size).to.equal(model.size);
        expect(map.getMany(model.keys()).join()).to.equal([...model.values()].join());
      }
      copy.close();
    }

    it('logs all that it stores, from an array, a Map and an iterator, in new space and in freed space', () => {
      const heap = openHeap();
      const map = heap[kind]('m');
      const lists = [pairsOf(5000), pairsOf(5000, 3000), pairsOf(5000, 6000)];
      map.setMany(lists[0]).setMany(new Map(lists[1])).setMany(lists[2].values());
      expectEntries(heap, lists.flat());
      const last = pairsOf(15_000, 100);
      heap.transaction(() => (map.clear(), map.setMany(last)));
      expectEntries(heap, last);
    });

    it('stores each value of an array as it was when it was read', () => {
      const shared = Buffer.alloc(4);
      const encode = (value) => (shared.writeInt32LE(value), shared);
      const values = { name: 'shared', encode, decode: (bytes) => Buffer.from(bytes).readInt32LE() };
      const heap = openHeap();
      const numbers = Array.from({ length: 1500 }, (_, index) => index);
      const objects = heap[kind]('objects').setMany(numbers.map((number) => [number, { number }]));
      const coded = heap[kind]('coded', { values });
      coded.setMany(numbers.map((number) => [number, number]));
      expect(objects.getMany(numbers).map(({ number }) => number)).to.deep.equal(numbers);
      expect(coded.getMany(numbers)).to.deep.equal(numbers);
    });

    it('is rolled back by a bad entry at its end, and with its transaction, also over space that this has freed', () => {
      const heap = openHeap();
      const map = heap[kind]('m');
      const before = pairsOf(3000);
      map.setMany(before);
      expect(() => map.setMany([...pairsOf(6000, 2000), ['bad', () => 1]])).to.throw(TypeError);
      rolledBack(heap, () => (map.clear(), map.setMany(pairsOf(9000, 5000))));
      heap.transaction(() => {
        map.set(...before[0]);
        rolledBack(heap, () => map.setMany(pairsOf(6000, 1000)));
      });
      expectEntries(heap, before);
      expectEntries(reopen(heap), before);
    });

    it('lets its iterator read, allocate, load and roll back in between', () => {
      const heap = openHeap();
      const [map, other] = [heap[kind]('m'), heap[kind]('other')];
      const [pairs, others] = [pairsOf(6000), pairsOf(2500)];
      function* entries() {
        for (const [index, pair] of pairs.entries()) {
          yield pair;
          if (index % 500 !== 0) continue;
          expect(map.get(pair[0])).to.equal(pair[1]);
          heap.free(heap.calloc(1, 30_000, 0xa5));
          rolledBack(heap, () => (map.setMany(pairsOf(1200, index - 300)), index % 1500 === 0 && map.clear()));
          if (index === 3000) other.setMany(others);
        }
      }
      map.setMany(entries());
      expectEntries(heap, pairs);
      expectEntries(heap, others, 'other');
    });

    it('has stored the earlier entries of an array whenever a getter or an iterator of its own runs', () => {
      const map = openHeap()[kind]('m');
      const pairs = pairsOf(1500);
      const meddler = {
        get size() {
          return map.set(pairs[1499][0], 'later').size;
        },
      };
      map.setMany([...pairs, ['meddler', meddler]]);
      expect(map.getMany([pairs[1499][0], 'meddler'])).to.deep.equal(['later', { size: 1500 }]);
      const counting = Object.assign([], {
        *[Symbol.iterator]() {
          for (let done = 0; done < 5; done++) yield ['count', (map.get('count') ?? 0) + 1];
        },
      });
      expect(map.setMany(counting).get('count')).to.equal(5);
    });

    it('needs no more room for a list that repeats its keys', () => {
      const map = openHeap(tempPath(), { maxSize: 2 ** 19 })[kind]('m');
      map.setMany(Array.from({ length: 60_000 }, (_, index) => [index % 2000, index]));
      expect([map.size, map.get(0)]).to.deep.equal([2000, 58_000]);
    });

    it('stops when its iterator protects the heap, or drops the map', () => {
      const heap = openHeap();
      const map = heap[kind]('m');
      function* entries(meddle) {
        yield* pairsOf(1500);
        meddle();
        yield ['last', 1];
      }
      expectCode('HEAP_WRONG_TYPE', () => map.setMany(entries(() => heap.drop('m'))));
      expectCode('HEAP_PROTECTED', () => map.setMany(entries(() => heap.protect('read'))));
      expect(map.size).to.equal(0);
    });

    it('stores nothing without the lock after an exit that its iterator has survived', async () => {
      const heap = openHeap();
      heap[kind]('m');
      const loader = startProcess(ROLES, 'surviveExitInSetMany', { path: pathOf(heap), kind });
      expect(await loader.next()).to.equal('HEAP_CLOSED');
      await loader.ended;
      expect(heap[kind]('m').has('key 0')).to.equal(false);
    });

    it('takes the room of expired entries in a full heap, and stores nothing if that is too little', () => {
      const heap = openHeap(tempPath(), { maxSize: 2 ** 22 });
      const map = heap[kind]('m');
      heap.map('expiring').setMany(pairsOf(2000, 0, 2000), { ttl: 1000 });
      const pairs = pairsOf(12_000);
      expectCode('HEAP_FULL', () => map.setMany(pairs));
      expect(map.size).to.equal(0);
      advance(1000);
      map.setMany(pairs);
      expectEntries(heap, pairs);
    });

    it('leaves nothing if its process is killed', async () => {
      const heap = openHeap();
      const before = pairsOf(3000);
      heap[kind]('m').setMany(before);
      const loader = startProcess(ROLES, 'dieInSetMany', { path: pathOf(heap), kind, count: 2000 + random(8000) });
      expect(await loader.ended).to.equal('SIGKILL');
      expectEntries(heap, before);
    });
  });
}
