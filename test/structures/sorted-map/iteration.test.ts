import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { killActors, startProcess } from '../../support/actor';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf } from '../../support/fixture';
import { rolledBack } from '../../support/model';
import { randomInts, seed } from '../../support/seed';
import { GAP, keyOf, STAYING, valueOf } from '../roles/map-sharers';

const numbers = (count) => Array.from({ length: count }, (_, index) => index);

describe('a scan, beside a writer that splits and merges nodes and is killed,', () => {
  afterEach(killActors);

  for (const readOnly of [false, true]) {
    it(`is in order, and yields each entry that stays exactly once (readOnly: ${readOnly})`, async () => {
      const owner = openHeap();
      const staying = numbers(STAYING).map((index) => GAP * index);
      owner.sortedMap('m').setMany(staying.map((number) => [keyOf(number), valueOf(number, 0)]));
      const map = openHeap(pathOf(owner), { readOnly }).sortedMap('m');
      const random = randomInts();
      let passing = 0;
      const take = (iterator, seen, most) => {
        for (const [[, number], value] of iterator) {
          if (!value.startsWith(`${number} `)) expect.fail(`${number} has the value ${value}`);
          if (seen.push(number) >= most) break;
        }
      };
      const expectWhole = (seen, reverse) => {
        const rising = reverse ? seen.toReversed() : seen;
        expect(rising.filter((number, index) => number <= rising[index - 1])).to.deep.equal([]);
        expect(rising.filter((number) => number % GAP === 0)).to.deep.equal(staying);
        passing += seen.length - STAYING;
      };

      // Two slow scans last through all of the kills. Quick ones run while each writer works.
      const slow = [false, true].map((reverse) => ({ iterator: map.entries({ reverse }), seen: [], reverse }));
      for (let kill = 0; kill < 4; kill++) {
        const writer = startProcess(require.resolve('../roles/map-sharers'), 'churn', {
          path: pathOf(owner),
          seed: seed + kill,
        });
        await writer.next();
        for (
          const goal = owner.stats().commits + 3000 + random(3000);
          owner.stats().commits < goal && !writer.hasEnded;
        ) {
          const [seen, reverse] = [[], random(2) === 0];
          take(map.entries({ reverse }), seen, Infinity);
          expectWhole(seen, reverse);
          await sleep(1);
        }
        for (const { iterator, seen } of slow) take(iterator, seen, seen.length + 40);
        expect(await writer.kill()).to.equal('SIGKILL');
        for (const { iterator, seen } of slow) take(iterator, seen, seen.length + 40);
      }
      for (const { iterator, seen, reverse } of slow) {
        take(iterator, seen, Infinity);
        expectWhole(seen, reverse);
      }
      expect(passing).to.be.above(0);
    });
  }
});

describe("a sorted map's iterator", () => {
  const advance = useStoppedClock();
  let heap, map;
  beforeEach(() => {
    heap = openHeap();
    map = heap.sortedMap('m').setMany(numbers(200).map((key) => [key, 'old']));
  });

  const WRITERS = {
    'its own handle': (change) => change(map),
    'another handle': (change) => change(openHeap(pathOf(heap)).sortedMap('m')),
  };
  for (const [who, write] of Object.entries(WRITERS)) {
    it(`shows what ${who} has changed just ahead of it, although it has read ahead`, () => {
      const iterator = map.entries({ lt: 8 });
      const next = () => iterator.next().value;
      expect(next()).to.deep.equal([0, 'old']);
      write((each) => each.set(1, 'new'));
      expect([next(), next()]).to.deep.equal([
        [1, 'new'],
        [2, 'old'],
      ]);
      write((each) => each.delete(3));
      expect([next(), next()]).to.deep.equal([
        [4, 'old'],
        [5, 'old'],
      ]);
      write((each) => each.set(5.5, 'added').set(0.5, 'behind'));
      expect([next(), next()]).to.deep.equal([
        [5.5, 'added'],
        [6, 'old'],
      ]);
      write((each) => each.expire(7, { ttl: 0 }));
      expect(next()).to.equal(undefined);
    });
  }

  it('leaves out an entry that expires, and keeps one whose life is extended, after it has read ahead', () => {
    for (const key of [1, 3]) map.expire(key, { ttl: 10 * key });
    const iterator = map.keys({ limit: 4 });
    iterator.next();
    advance(10);
    expect(iterator.next().value).to.equal(2);
    map.expire(3, { ttl: 100 });
    advance(50);
    expect([...iterator]).to.deep.equal([3, 4]);
  });

  it('forgets what it has read ahead in a transaction that is rolled back', () => {
    const iterator = map.values();
    rolledBack(heap, () => (map.set(1, 'rolled back'), iterator.next()));
    // This brings the tree to the version that it had in that transaction.
    map.set(199, 'new');
    expect(iterator.next().value).to.equal('old');
  });

  it('lets its caller delete each entry, in either direction, also inside a transaction', () => {
    const deleteAll = (options) => Array.from(map.keys(options), (key) => map.delete(key) && key);
    expect(heap.transaction(() => deleteAll({ lt: 100 }))).to.deep.equal(numbers(100));
    expect(deleteAll({ reverse: true })).to.deep.equal(numbers(200).slice(100).reverse());
    expect(map.size).to.equal(0);
  });

  it('is not disturbed by other reads of the same map, even from a codec', () => {
    const values = {
      name: 'busy',
      encode: (key) => Buffer.of(key),
      decode: ([key]) => (coded.count({ lt: 255 - key }), [...coded.keys({ limit: 9 })], key),
    };
    const coded = heap.sortedMap('coded', { values }).setMany(numbers(200).map((key) => [key, key]));
    expect([...coded.values()]).to.deep.equal(numbers(200));
  });

  it('goes on where it was after a loop has left it, and after a step that could not get the lock', () => {
    const other = openHeap(pathOf(heap));
    const iterator = map.keys();
    const seen = [];
    for (const key of numbers(100)) {
      other.transaction(() => {
        other.sortedMap(key % 2 ? 'm' : 'other').set(0, key);
        expectCode('HEAP_BUSY', () => iterator.next());
      });
      const [next] = iterator;
      seen.push(next);
    }
    expect([...seen, ...iterator]).to.deep.equal(numbers(200));
  });

  it('stops at once when its map is dropped, or its heap is protected or closed', () => {
    const iterator = map.keys();
    iterator.next();
    heap.protect('none');
    expectCode('HEAP_PROTECTED', () => iterator.next());
    heap.protect('readwrite');
    heap.drop('m');
    heap.sortedMap('m').setMany(numbers(200).map((key) => [key, 'new']));
    expectCode('HEAP_WRONG_TYPE', () => iterator.next());
    heap.close();
    expectCode('HEAP_CLOSED', () => iterator.next());
  });

  it('reads large values, and values of every type, among small ones', () => {
    const values = numbers(200).map(
      (key) => ['x'.repeat(key * 400), '', 'é', { key }, undefined, Buffer.of(key)][key % 6],
    );
    map.setMany(values.entries());
    expect([...map.values()]).to.deep.equal(values);
  });
});
