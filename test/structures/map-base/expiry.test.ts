import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'chai';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf, reopen, tempPath } from '../../support/fixture';
import { endingOf } from '../../support/platform';
import { randomInts } from '../../support/seed';

/** All that the reads of a map show of one key, and of the whole. */
function sightOf(map, key) {
  const visited = [];
  map.forEach((value, key) => visited.push([key, value]));
  const lists = [map, map.entries({ reverse: true }), map.keys(), map.values(), visited].map((list) => [...list]);
  return [map.get(key), map.has(key), map.expiresAt(key), ...lists];
}

const NOTHING = [undefined, false, undefined, [], [], [], [], []];

describe('expiry', () => {
  const advance = useStoppedClock();
  let heap, map;

  beforeEach(() => {
    heap = openHeap();
    map = heap.map('cache');
  });

  function fill(count, options, prefix = 'key') {
    for (let n = 0; n < count; n++) map.set(`${prefix}${n}`, n, options);
  }

  describe('reads', () => {
    it('see an entry until its last ms, and then not at all', () => {
      const pairs = [['a', 1]];
      map.set('a', 1, { ttl: 100 });
      advance(99);
      expect(sightOf(map, 'a')).to.deep.equal([1, true, Date.now() + 1, pairs, pairs, ['a'], [1], pairs]);
      advance(1);
      expect(sightOf(map, 'a')).to.deep.equal(NOTHING);
    });

    for (const readOnly of [false, true]) {
      it(`do not see what expired while the heap was closed (readOnly: ${readOnly})`, () => {
        map.set('a', 1, { ttl: 100 });
        heap = reopen(heap, { readOnly });
        expect(heap.map('cache').expiresAt('a')).to.equal(Date.now() + 100);
        heap.close();
        advance(100);
        expect(sightOf(openHeap(pathOf(heap), { readOnly }).map('cache'), 'a')).to.deep.equal(NOTHING);
      });
    }

    it('find the expiry that a killed process set, by the real clock', () => {
      const path = tempPath();
      const script = `
        const map = require(${JSON.stringify(join(__dirname, '../../..'))}).Heap.open(process.argv[1]).map('cache');
        map.set('a', 1, { ttl: 3_600_000 });
        process.kill(process.pid, 'SIGKILL');`;
      expect(endingOf(spawnSync(process.execPath, ['-e', script, path]))).to.equal('SIGKILL');
      map = openHeap(path).map('cache');
      advance(3_599_999);
      expect(map.get('a')).to.equal(1);
      advance(600_000);
      expect(sightOf(map, 'a')).to.deep.equal(NOTHING);
    });

    it('pass over what expires in the middle of an iteration, and commit nothing', () => {
      fill(100, { ttl: 10 });
      const { commits } = heap.stats();
      const keys = map.keys();
      keys.next();
      advance(10);
      expect([[...keys], map.get('key1'), heap.stats().commits]).to.deep.equal([[], undefined, commits]);
    });
  });

  describe('writes', () => {
    for (const [method, args, result, value] of [
      ['bind', [2], true, 2],
      ['tryBind', [2], 2, 2],
      ['rebind', [2], undefined, 2],
      ['update', [(old) => old ?? 2], 2, 2],
      ['unbind', [], undefined, undefined],
      ['delete', [], false, undefined],
    ]) {
      it(`${method} takes an expired entry for none`, () => {
        map.set('a', 1, { ttl: 10 });
        advance(10);
        expect(map[method]('a', ...args)).to.equal(result);
        advance(1e12);
        expect([map.get('a'), map.size]).to.deep.equal([value, value ? 1 : 0]);
      });
    }

    it('tryBind and update give a true answer at whichever look at the clock the entry expires', () => {
      const stopped = Date.now;
      for (let ttl = 1; ttl < 8; ttl++) {
        Date.now = () => advance(1);
        const bound = map.set('a', 'old', { ttl }).tryBind('a', 'new');
        const updated = map.set('b', 'old', { ttl }).update('b', (old) => old ?? 'new', { ttl: 1000 });
        Date.now = stopped;
        advance(100);
        expect(bound).to.equal(map.get('a') ?? 'old');
        expect(updated).to.equal(map.get('b') ?? 'old');
        expect(map.expiresAt('b')).to.not.equal(Infinity);
      }
    });

    it('set and rebind clear the ttl, and set renews it, whatever happens to the size of the value', () => {
      for (const value of ['', '12345678', '1234567890123456', 'x'.repeat(20_000)]) {
        const fresh = () => map.set('a', '12345678', { ttl: 10 });
        for (const options of [undefined, {}, { ttl: undefined }, { ttl: Infinity }]) {
          expect(fresh().set('a', value, options).expiresAt('a')).to.equal(Infinity);
        }
        fresh().rebind('a', value);
        expect([map.get('a'), map.expiresAt('a')]).to.deep.equal([value, Infinity]);
        fresh().set('a', value, { ttl: 50 });
        expect([map.get('a'), map.expiresAt('a')]).to.deep.equal([value, Date.now() + 50]);
      }
    });

    it('update keeps the ttl, as do a bind and a tryBind that change nothing', () => {
      map.set('a', 'x', { ttl: 100 });
      advance(60);
      map.update('a', (old) => old.repeat(20_000));
      map.bind('a', 'y');
      map.tryBind('a', 'y');
      expect([map.get('a').length, map.expiresAt('a')]).to.deep.equal([20_000, Date.now() + 40]);
    });

    it("update's own ttl is only for an entry that it creates", () => {
      const count = (key) => map.update(key, (old = 0) => old + 1, { ttl: 100 });
      expect([count('a'), advance(99) && count('a'), advance(1) && count('a')]).to.deep.equal([1, 2, 1]);
      map.set('lasting', 5);
      expect([count('lasting'), map.expiresAt('lasting')]).to.deep.equal([6, Infinity]);
    });

    it('take a ttl of 0 or a fraction, and refuse a bad one without a change', () => {
      map.set('zero', 1, { ttl: 0 }).set('a', 1, { ttl: 0.5 });
      for (const write of [(options) => map.set('a', 2, options), (options) => map.update('a', () => 2, options)]) {
        for (const ttl of [-1, NaN]) expect(() => write({ ttl })).to.throw(RangeError, /ttl/);
        for (const ttl of ['10', null, 10n, new Date()]) expect(() => write({ ttl })).to.throw(TypeError, /ttl/);
        expect(() => write({ TTL: 10 })).to.throw(TypeError, /Did you mean 'ttl'/);
        expect(() => write(10)).to.throw(TypeError, /options/);
      }
      expect([...map]).to.deep.equal([['a', 1]]);
    });

    it('take a time in place of a ttl, exactly as expiresAt gives it', () => {
      const expiresAt = Date.now() + 10.25;
      map.set('a', 1, { expiresAt }).set('never', 1, { expiresAt: Infinity }).set('past', 1, { expiresAt: 5 });
      expect(['a', 'never', 'past'].map((key) => map.expiresAt(key))).to.deep.equal([expiresAt, Infinity, undefined]);
      expect(() => map.set('a', 2, { expiresAt, ttl: 1 })).to.throw(TypeError, /not both/);
      expect(() => map.set('a', 2, { expiresAt: new Date() })).to.throw(TypeError, /expiresAt/);
      expect(() => map.set('a', 2, { expiresAt: NaN })).to.throw(RangeError, /expiresAt/);
      advance(11);
      expect([...map.keys()]).to.deep.equal(['never']);
    });

    it('roll back with their expiries and their sweeping', () => {
      fill(500, { ttl: 10 });
      map.set('a', 1, { ttl: 100 });
      advance(10);
      const fail = () => {
        map.set('a', 2).sweep();
        throw new Error('undone');
      };
      expect(() => heap.transaction(fail)).to.throw('undone');
      expect([map.expiresAt('a'), map.size, map.sweep()]).to.deep.equal([Date.now() + 90, 501, 500]);
    });
  });

  describe('space', () => {
    it('size counts the expired until sweep removes them, and only them', () => {
      const { usedBytes } = heap.stats();
      fill(3000, { ttl: 10 }, 'brief');
      fill(1000, { ttl: 20 }, 'longer');
      map.set('lasting', 1);
      expect(map.sweep()).to.equal(0);
      advance(10);
      expect([map.size, map.sweep(), map.size, [...map].length]).to.deep.equal([4001, 3000, 1001, 1001]);
      advance(10);
      expect([map.sweep(), [...map.keys()]]).to.deep.equal([1000, ['lasting']]);
      map.delete('lasting');
      expect(heap.stats().usedBytes).to.equal(usedBytes);
    });

    it('an entry without a ttl takes no byte for one, also after it has had one', () => {
      const bytesOf = (value, ...writes) => {
        map.clear();
        for (const options of writes) map.set('12345678', value, options);
        return heap.stats().usedBytes;
      };
      for (const value of ['x'.repeat(16), 'x'.repeat(24)]) {
        expect(bytesOf(value, { ttl: 10 })).to.equal(bytesOf(`${value}12345678`, {}));
        expect(bytesOf(value, { ttl: 10 }, {})).to.equal(bytesOf(value, {}));
      }
      expect(bytesOf('x'.repeat(16), {})).to.be.below(bytesOf('x'.repeat(32), {}));
    });

    it('a map without a ttl never looks at the clock, also after it has had one', () => {
      map.set('a', 1, { ttl: 10 }).set('a', 1);
      const stopped = Date.now;
      Date.now = () => expect.fail('looked at the clock');
      try {
        heap.transaction(() => fill(100));
        expect(sightOf(map, 'a')[0]).to.equal(1);
      } finally {
        Date.now = stopped;
      }
    });

    for (const [live, lasting, writesPerHandle] of [
      [10, 0, Infinity],
      [2000, 0, Infinity],
      [200, 3000, Infinity],
      [2000, 0, 1],
    ]) {
      it(`a cache that nobody sweeps stays bounded: ${live} live, ${lasting} lasting, ${writesPerHandle} writes a handle`, () => {
        fill(lasting, undefined, 'lasting');
        let most = 0;
        for (let n = 0; n < 20_000; n++) {
          if (n % writesPerHandle === 0) map = heap.map('cache');
          most = Math.max(most, map.set(n, n, { ttl: live }).size);
          advance(1);
        }
        expect(most).to.be.below(2 * (live + lasting));
        expect([...map].length).to.equal(live - 1 + lasting);
      });
    }

    it('writes without a ttl reclaim what a burst has left', () => {
      fill(5000, { ttl: 10 });
      advance(10);
      for (let n = 0; n < 5000; n++) map.set('one key', n);
      expect(map.size).to.equal(1);
    });

    it('a full heap evicts nothing, and takes a write again once enough has expired', () => {
      map = openHeap(tempPath(), { maxSize: 1 << 20 }).map('cache');
      expectCode('HEAP_FULL', () => fill(1e6, { ttl: 10 }));
      const large = 'x'.repeat(300_000);
      const { size } = map;
      expectCode('HEAP_FULL', () => map.set('large', large));
      expect([...map].length).to.equal(size);
      advance(60_000);
      expect(map.set('large', large).get('large')).to.equal(large);
    });
  });

  it('agrees with a model, through two handles', () => {
    const random = randomInts();
    const maps = [map, openHeap(pathOf(heap)).map('cache')];
    const model = new Map();
    const live = (key) => (model.get(key)?.expires > Date.now() ? model.get(key) : undefined);
    for (let step = 0; step < 20_000; step++) {
      const [map, key, action] = [maps[random(2)], random(3000), random(100)];
      const [value, ttl] = ['x'.repeat(random(40)), random(8) === 0 ? Infinity : random(3000)];
      expect([map.get(key), map.expiresAt(key)]).to.deep.equal([live(key)?.value, live(key)?.expires]);
      if (action < 60) {
        map.set(key, value, { ttl });
        model.set(key, { value, expires: Date.now() + ttl });
      } else if (action < 80) {
        map.update(key, () => value, { ttl });
        model.set(key, { value, expires: live(key)?.expires ?? Date.now() + ttl });
      } else {
        expect(map.delete(key)).to.equal(live(key) !== undefined);
        model.delete(key);
      }
      advance(random(2000) === 0 ? 2500 : random(2));
    }
    const keys = [...model.keys()].filter(live).sort();
    expect([...map.keys()].sort()).to.deep.equal(keys);
    expect(map.size - map.sweep()).to.equal(keys.length);
  });
});

describe('the expiry that bind, tryBind and rebind are given', () => {
  const advance = useStoppedClock();

  it('applies to the value that they store, and to no other', () => {
    const map = openHeap().map('m');
    for (const method of ['bind', 'tryBind', 'rebind']) {
      map[method](method, 1, { ttl: 10 });
      expect(map.expiresAt(method)).to.equal(Date.now() + 10);
      map[method](method, 2, { ttl: 20 });
    }
    advance(15);
    expect([...map]).to.deep.equal([['rebind', 2]]);
    expect(map.tryBind('gone at once', 3, { ttl: 0 })).to.equal(3);
  });
});
