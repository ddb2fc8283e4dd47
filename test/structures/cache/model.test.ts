// Which entries a cache evicts depends on the heap's hashes. So the model has all that may be there.
import { expect } from 'chai';
import { useStoppedClock } from '../../support/clock';
import { openHeap, tempPath } from '../../support/fixture';
import { randomInts } from '../../support/seed';

describe('a cache under random calls', () => {
  const advance = useStoppedClock();

  for (const checksums of [true, false]) {
    it(`holds only current values, within its bounds, and loses only what it evicts (checksums: ${checksums})`, () => {
      const random = randomInts();
      const heap = openHeap(tempPath(), { checksums, durability: 'process' });
      let limits = { maxEntries: 400, maxBytes: 200_000 };
      const cache = heap.cache('c', limits);
      let model = new Map();
      const expiry = () => ({ ttl: [Infinity, random(3000)][random(2)] });

      function set() {
        const [key, value, { ttl }] = [random(1500), 'v'.repeat(random(2 ** random(14))), expiry()];
        cache.set(key, value, { ttl });
        model.set(key, [value, Date.now() + ttl]);
        if (ttl > 0 && cache.peek(key) !== value) expect.fail(`the key ${key} was not stored`);
      }

      function expire() {
        const [key, { ttl }] = [random(1500), expiry()];
        if (cache.expire(key, { ttl })) model.set(key, [model.get(key)[0], Date.now() + ttl]);
      }

      function rollBack() {
        const [before, contents] = [new Map(model), [...cache]];
        expect(() => heap.transaction(() => (Array.from({ length: random(300) }, set), expect.fail('undo')))).to.throw(
          'undo',
        );
        expect(new Map(cache)).to.deep.equal(new Map(contents));
        model = before;
      }

      function resize() {
        limits = { maxEntries: 1 + random(1000), maxBytes: 10_000 + random(300_000) };
        heap.cache('c', limits);
      }

      const calls = [
        [450, set],
        [350, () => cache.get(random(1500))],
        [100, (key = random(1500)) => (cache.delete(key), model.delete(key))],
        [50, expire],
        [50, () => advance(random(50))],
        [2, rollBack],
        [1, resize],
        [1, () => cache.sweep()],
      ].flatMap(([weight, call]) => Array(weight).fill(call));

      let evictions = 0;
      for (let step = 1; step <= 20_000; step++) {
        calls[random(calls.length)]();
        const stats = cache.stats();
        if (stats.entries > limits.maxEntries || stats.bytes > limits.maxBytes) expect.fail(`over at step ${step}`);
        if (step % 200 > 0) continue;
        for (const key of cache.keys()) expect([cache.peek(key), cache.expiresAt(key)]).to.deep.equal(model.get(key));
        const lost = [...model].filter(([key, [, expires]]) => expires > Date.now() && !cache.has(key));
        expect(lost.length).to.be.at.most(stats.evictions - evictions);
        for (const [key] of lost) model.delete(key);
        evictions = stats.evictions;
        expect(heap.verify().problems).to.deep.equal([]);
      }
      expect(evictions).to.be.above(500);
    });
  }
});
