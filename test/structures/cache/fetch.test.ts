import { expect } from 'chai';
import { useStoppedClock } from '../../support/clock';
import { openHeap, pathOf } from '../../support/fixture';

/** A load that the test ends, and that records the keys which it is called with. */
function manualLoad() {
  const load = (key) => new Promise((resolve, reject) => load.calls.push({ key, resolve, reject }));
  load.calls = [];
  return load;
}

const failureOf = (promise) => promise.then(expect.fail, (error) => error);

describe("a cache's fetch", () => {
  const advance = useStoppedClock();
  let heap, cache, load;
  beforeEach(() => {
    heap = openHeap();
    cache = heap.cache('c', { maxBytes: 10_000, ttl: 500 });
    load = manualLoad();
  });

  it('shares one load for each key among all callers on a handle', async () => {
    const keys = ['1', 1, Buffer.from('1')];
    const results = [cache, heap.cache('c')].flatMap((each) => keys.map((key) => each.fetch(key, load)));
    expect(load.calls.map(({ key }) => key)).to.deep.equal(keys);
    load.calls.forEach(({ resolve }, index) => resolve(index));
    expect(await Promise.all(results)).to.deep.equal([0, 1, 2, 0, 1, 2]);
    expect([await cache.fetch(1, load), load.calls.length]).to.deep.equal([1, 3]);
    expect(cache.stats()).to.include({ hits: 1, misses: 6 });
  });

  it('counts the ttl from the end of the load, and stores undefined as any other value', async () => {
    await cache.fetch('default', () => void advance(100));
    await cache.fetch('given', async () => 1, { ttl: 7 });
    expect([cache.expiresAt('default'), cache.expiresAt('given')]).to.deep.equal([Date.now() + 500, Date.now() + 7]);
    expect(await cache.fetch('default', expect.fail)).to.equal(undefined);
  });

  it('gives a failure to all who wait, stores nothing, and loads again next time', async () => {
    const error = new Error('no luck');
    const failures = [1, 2].map(() => failureOf(cache.fetch('key', load)));
    load.calls[0].reject(error);
    expect(await Promise.all(failures)).to.have.ordered.members([error, error]);
    expect((await failureOf(cache.fetch('key', () => expect.fail('at once')))).message).to.equal('at once');
    expect((await failureOf(cache.fetch('key', () => 'v'.repeat(10_000)))).code).to.equal('HEAP_TOO_LARGE');
    expect([cache.size, await cache.fetch('key', () => 'loaded')]).to.deep.equal([0, 'loaded']);
  });

  it('keeps and returns a value that any handle has set meanwhile', async () => {
    const result = cache.fetch('key', load);
    openHeap(pathOf(heap)).cache('c').set('key', 'newer');
    load.calls[0].resolve('loaded');
    expect([await result, cache.get('key')]).to.deep.equal(['newer', 'newer']);
  });

  for (const [name, remove] of Object.entries({ delete: () => cache.delete('key'), clear: () => cache.clear() })) {
    it(`does not store a load that began before this handle's ${name}`, async () => {
      const stale = cache.fetch('key', load);
      remove();
      const fresh = cache.fetch('key', load);
      load.calls[0].resolve('stale');
      expect([await stale, cache.has('key')]).to.deep.equal(['stale', false]);
      load.calls[1].resolve('fresh');
      expect([await fresh, cache.get('key')]).to.deep.equal(['fresh', 'fresh']);
    });
  }

  it('stores under the key as it was at the call', async () => {
    const key = Buffer.from('a');
    const result = cache.fetch(key, load);
    key.write('b');
    load.calls[0].resolve(1);
    await result;
    expect([...cache.keys()]).to.deep.equal([Buffer.from('a')]);
  });

  it('rejects bad arguments, and a miss on a read-only handle, before it loads', async () => {
    const reader = openHeap(pathOf(heap), { readOnly: true }).cache('c');
    const calls = [cache.fetch({}, load), cache.fetch('key'), cache.fetch('key', load, { ttl: -1 })];
    const errors = await Promise.all([...calls, reader.fetch('key', load)].map(failureOf));
    expect(errors.map(({ code, name }) => code ?? name)).to.deep.equal([
      'TypeError',
      'TypeError',
      'RangeError',
      'HEAP_READ_ONLY',
    ]);
    expect(load.calls).to.deep.equal([]);
  });
});
