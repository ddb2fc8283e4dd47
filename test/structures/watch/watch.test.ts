// `watch` and `watchAll` within one thread, on each kind of map.
import { getEventListeners } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf, tracked } from '../../support/fixture';
import { rolledBack } from '../../support/model';
import { caughtUp, follow, KINDS, reasonOf, useNoNaps } from '../../support/watching';

const DONE = { value: undefined, done: true };
const yielded = (value) => ({ value, done: false });

for (const [kind, options] of Object.entries(KINDS)) {
  describe(`a watcher of a ${kind}`, () => {
    let heap, map;
    beforeEach(() => {
      heap = openHeap();
      map = heap[kind]('m', options);
    });

    /** Makes each change while watchers sleep, and returns what 'key' has yielded and how often the map has. */
    async function yieldsFor(...changes) {
      const [key, all] = [follow(map.watch('key')), follow(map.watchAll())];
      for (const change of changes) {
        await caughtUp(heap);
        change();
      }
      await caughtUp(heap);
      return [key.seen, all.seen.length];
    }

    describe('that only a wake can rouse', () => {
      useNoNaps();

      it('yields the value now, and after each kind of change', async () => {
        const [key, all] = [follow(map.watch('key')), follow(map.watchAll())];
        const steps = [
          [() => map.set('key', 1), 1],
          [() => map.set('key', 2), 2],
          [() => map.set('key', { long: 'x'.repeat(5000) }), { long: 'x'.repeat(5000) }],
          [() => map.update('key', () => 'text'), 'text'],
          [() => map.set('key', Buffer.from('text')), Buffer.from('text')],
          [() => map.delete('key'), undefined],
          [() => map.getOrInsert('key', null), null],
          [() => map.clear(), undefined],
          [() => map.setMany(Array.from({ length: 100 }, (_, index) => [index ? index : 'key', 3])), 3],
          [() => map.unbind('key'), undefined],
        ] as const;
        for (const [index, [change]] of steps.entries()) {
          await turn().then(turn).then(change);
          await Promise.all([key.count(index + 2), all.count(index + 2)]);
        }
        expect(key.seen).to.deep.equal([undefined, ...steps.map(([, value]) => value)]);
        expect(all.seen).to.deep.equal(Array(steps.length + 1).fill(undefined));
      });

      it('throws HEAP_WRONG_TYPE when its map is dropped, even if the name is used again', async () => {
        const loops = [follow(map.watch('key')), follow(map.watchAll())];
        await caughtUp(heap);
        heap.transaction(() => (heap.drop('m'), heap[kind]('m', options).set('key', 'another')));
        for (const loop of loops) expect([(await loop.ended).code, loop.seen]).to.eql(['HEAP_WRONG_TYPE', [undefined]]);
        expect((await reasonOf(map.watch('key').next())).code).to.equal('HEAP_WRONG_TYPE');
      });

      it('ends quietly when the heap is closed, whether it sleeps, has just been called or is not awaited', async () => {
        const [sleeping, idle, late] = [follow(map.watch('key')), map.watchAll(), map.watch('key')];
        await Promise.all([idle.next(), late.next()]);
        await caughtUp(heap);
        const waiting = late.next();
        heap.close();
        expect([await sleeping.ended, await waiting, await idle.next()]).to.deep.equal(['ended', DONE, DONE]);
        expectCode('HEAP_CLOSED', () => map.watch('key'));
        expectCode('HEAP_CLOSED', () => map.watchAll());
      });

      it('works on a heap in memory', async () => {
        const other = tracked(Heap.memory())[kind]('m', options);
        const loop = follow(other.watch('key'));
        await turn().then(turn);
        other.set('key', 1);
        expect(await loop.count(2)).to.deep.equal([undefined, 1]);
      });
    });

    it('takes its first value when it is first called, so that the next change is yielded as one', async () => {
      const loop = follow(map.set('key', 'first').watch('key'));
      map.set('key', 'second');
      expect(await loop.reaches('second')).to.deep.equal(['first', 'second']);
    });

    it('yields nothing for another key, another map, a block, or the value that the key has already', async () => {
      map.set('key', { same: true });
      const others = Array.from({ length: 33 }, (_, index) => heap[kind](`other ${index}`, options));
      const changes = [
        () => others.forEach((other) => other.set('key', 1)),
        () => heap.drop('other 0'),
        () => heap.free(heap.malloc(8)),
        () => map.delete('absent'),
        () => map.get('key'),
        () => map.set('another', 1),
        () => map.setMany(Array.from({ length: 500 }, (_, key) => [key, key])),
        () => map.set('key', { same: true }),
      ];
      expect(await yieldsFor(...changes)).to.deep.equal([[{ same: true }], 1 + 3]);
    });

    it('sees nothing of a rollback, of a whole transaction or of a savepoint', async () => {
      map.set('key', 'before');
      const changes = [
        () => rolledBack(heap, () => map.set('key', 'never')),
        () => rolledBack(heap, () => map.clear()),
        () => rolledBack(heap, () => heap.drop('m')),
        () =>
          heap.transaction(() => (heap.map('other').set('key', 1), rolledBack(heap, () => map.set('key', 'never')))),
        () => heap.transaction(() => (map.set('key', 'after'), rolledBack(heap, () => map.delete('key')))),
      ];
      expect(await yieldsFor(...changes)).to.deep.equal([['before', 'after'], 2]);
    });

    it('that begins inside a transaction yields what is committed', async () => {
      map.set('key', 'before');
      let first;
      rolledBack(heap, () => (first = map.set('key', 'never').watch('key').next()));
      expect(await first).to.deep.equal(yielded('before'));
    });

    it('skips the states that came and went while it was not awaited', async () => {
      const [key, all] = [map.watch('key'), map.watchAll()];
      await Promise.all([key.next(), all.next()]);
      for (const value of [1, 2, 3]) await caughtUp(heap).then(() => map.set('key', value));
      const loops = [follow(key), follow(all)];
      await caughtUp(heap);
      expect(loops.map(({ seen }) => seen)).to.deep.equal([[3], [undefined]]);
    });

    it('answers calls of next that overlap in order, and ends them all at return', async () => {
      const watcher = map.watch('key');
      const calls = [watcher.next(), watcher.next(), watcher.next(), watcher.next()];
      map.set('key', 1);
      await calls[1];
      expect(await watcher.return()).to.deep.equal(DONE);
      expect(await Promise.all(calls)).to.deep.equal([yielded(undefined), yielded(1), DONE, DONE]);
    });

    it('is over after a break, and leaves the other watchers of its key alone', async () => {
      const [watcher, other] = [map.watch('key'), follow(map.watch('key'))];
      for await (const value of watcher) if (value === undefined) break;
      map.set('key', 1);
      expect([await watcher.next(), await other.count(2)]).to.deep.equal([DONE, [undefined, 1]]);
    });

    it("throws its signal's reason once, whenever that aborts, and leaves no listener", async () => {
      const controller = new AbortController();
      const { signal } = controller;
      const [key, all] = [follow(map.watch('key', { signal })), follow(map.watchAll({ signal }))];
      const idle = map.watch('key', { signal });
      await idle.next();
      await caughtUp(heap);
      const reason = new Error('enough');
      controller.abort(reason);
      const later = [idle, map.watchAll({ signal })].map((watcher) => reasonOf(watcher.next()));
      for (const thrown of await Promise.all([key.ended, all.ended, ...later])) expect(thrown).to.equal(reason);
      expect([await idle.next(), getEventListeners(signal, 'abort')]).to.deep.equal([DONE, []]);
    });

    it('keeps its own copy of a key of bytes, and gives each watcher its own value', async () => {
      const key = Buffer.of(1);
      const loops = [follow(map.watch(key)), follow(map.watch(key))];
      key.fill(2);
      map.set(Buffer.of(2), 'wrong').set(Buffer.of(1), ['right']);
      const [one, two] = await Promise.all(loops.map((loop) => loop.count(2)));
      expect([one, two]).to.deep.equal(Array(2).fill([undefined, ['right']]));
      expect(one[1]).to.not.equal(two[1]);
    });

    it("decodes with the map's codec, whose error ends only that watcher", async () => {
      const values = {
        name: 'json',
        encode: (text) => Buffer.from(text),
        decode: (bytes) => JSON.parse(`${Buffer.from(bytes)}`),
      };
      const coded = heap[kind]('coded', { ...options, values });
      const [good, bad] = [follow(coded.watch('good')), follow(coded.watch('bad'))];
      coded.set('bad', '{').set('good', '[1]');
      expect(await bad.ended).to.be.instanceOf(SyntaxError);
      expect(await good.count(2)).to.deep.equal([undefined, [1]]);
    });

    it("reads under protect('read'), and throws HEAP_PROTECTED under protect('none')", async () => {
      const writer = openHeap(pathOf(heap));
      heap.protect('read');
      const loop = follow(map.watch('key'));
      writer[kind]('m').set('key', 1);
      await loop.count(2);
      heap.protect('none');
      writer[kind]('m').set('key', 2);
      expect([(await loop.ended).code, loop.seen]).to.deep.equal(['HEAP_PROTECTED', [undefined, 1]]);
    });

    it('refuses a bad key and bad options at the call', () => {
      expect(() => map.watch({})).to.throw(TypeError);
      expect(() => map.watch('key', { signal: {} })).to.throw(TypeError, 'AbortSignal');
      expect(() => map.watchAll({ signal: null })).to.throw(TypeError, 'AbortSignal');
      expect(() => map.watchAll({ singal: undefined })).to.throw(TypeError, 'singal');
    });

    describe('and expiry', () => {
      const advance = useStoppedClock();

      it('yields undefined when the key expires, with no commit', async () => {
        const loop = follow(map.set('key', 1, { ttl: 5 }).watch('key'));
        await caughtUp(heap);
        expect(loop.seen).to.deep.equal([1]);
        advance(5);
        expect(await loop.count(2)).to.deep.equal([1, undefined]);
      });

      it('follows an expiry that is put off, taken away, given and brought forward', async () => {
        map.set('key', 1, { ttl: 1000 });
        const [seen] = await yieldsFor(
          () => map.expire('key', { ttl: 5000 }),
          () => advance(2000),
          () => map.expire('key', { ttl: Infinity }),
          () => advance(9000),
          () => map.set('key', 2).expire('key', { ttl: 5000 }),
          () => map.expire('key', { ttl: 1000 }),
          () => advance(1000),
        );
        expect(seen).to.deep.equal([1, 2, undefined]);
      });

      it('yields for a sweep only if it watches the whole map', async () => {
        map.set('key', 1, { ttl: 1000 });
        expect(
          await yieldsFor(
            () => advance(1000),
            () => map.sweep(),
          ),
        ).to.deep.equal([[1, undefined], 2]);
      });
    });
  });
}

describe('a watcher of a sorted map', () => {
  useNoNaps();

  it('sees a deleteRange take its key, and no range beside it', async () => {
    const heap = openHeap();
    const map = heap.sortedMap('m').setMany(Array.from({ length: 1000 }, (_, index) => [['row', index], index]));
    const [inside, outside] = [follow(map.watch(['row', 500])), follow(map.watch(['row', 999]))];
    const all = follow(map.watchAll());
    await caughtUp(heap);
    expect(map.deleteRange({ prefix: ['none'] })).to.equal(0);
    await caughtUp(heap);
    expect(map.deleteRange({ gte: ['row', 100], lt: ['row', 900] })).to.equal(800);
    await inside.count(2);
    await caughtUp(heap);
    expect([inside.seen, outside.seen, all.seen.length]).to.deep.equal([[500, undefined], [999], 2]);
  });
});

describe('a watcher of a cache', () => {
  const advance = useStoppedClock();

  describe('that only a wake can rouse', () => {
    useNoNaps();

    const EVICTIONS = {
      'a set beyond maxEntries': [{ maxEntries: 1 }, (heap) => heap.cache('c').set('other', 2)],
      'a set beyond maxBytes': [{ maxBytes: 1500 }, (heap) => heap.cache('c').set('other', 'x'.repeat(1000))],
      'a lower bound': [{ maxBytes: 1500 }, (heap) => heap.cache('c', { maxBytes: 500 })],
    } as const;
    for (const [cause, [options, evict]] of Object.entries(EVICTIONS)) {
      it(`takes an eviction by ${cause} for a change`, async () => {
        const heap = openHeap();
        const value = 'v'.repeat(1000);
        const cache = heap.cache('c', options).set('key', value);
        const other = openHeap(pathOf(heap));
        const [key, all] = [follow(cache.watch('key')), follow(cache.watchAll())];
        await caughtUp(heap);
        evict(other);
        expect([await key.count(2), (await all.count(2)).length]).to.deep.equal([[value, undefined], 2]);
        expect(cache.stats().evictions).to.equal(1);
      });
    }
  });

  it("sees what fetch stores, and its end by the cache's ttl, and counts as no hit or miss", async () => {
    const cache = openHeap().cache('c', { maxEntries: 10, ttl: 5 });
    const loop = follow(cache.watch('key'));
    await cache.fetch('key', async () => 'loaded');
    await loop.count(2);
    advance(5);
    expect(await loop.count(3)).to.deep.equal([undefined, 'loaded', undefined]);
    expect(cache.stats()).to.include({ hits: 0, misses: 1 });
  });
});
