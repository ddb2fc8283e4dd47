import { createCache } from 'cache-manager';
import { expect } from 'chai';
import Keyv from 'keyv';
import { KeyvEverheap } from '../../dist/adapters/keyv';
import { useStoppedClock } from '../support/clock';
import { openHeap, tempPath } from '../support/fixture';

const keyvOn = (source, namespace = 'cache') => new Keyv({ store: new KeyvEverheap(source), namespace });
const cacheOn = (...args) => createCache({ stores: [keyvOn(...args)], ttl: 1000 });

describe('cache-manager', () => {
  const advance = useStoppedClock();

  it('computes a wrapped value once, also across a restart, and again when it has expired', async () => {
    const path = tempPath();
    let calls = 0;
    const compute = async () => ({ calls: ++calls });
    const before = cacheOn(path);
    await before.wrap('key', compute);
    await before.disconnect();

    const after = cacheOn(openHeap(path));
    advance(999);
    expect(await after.wrap('key', compute)).to.deep.equal({ calls: 1 });
    advance(2);
    expect(await after.wrap('key', compute)).to.deep.equal({ calls: 2 });
  });

  it('sets, gets and deletes, one and many, and hands each ttl to the heap', async () => {
    const heap = openHeap();
    const cache = cacheOn(heap);
    await cache.set('a', 1, 50);
    await cache.mset(['b', 'c', 'd'].map((key) => ({ key, value: key })));
    await cache.del('b');
    await cache.mdel(['c']);
    expect(await cache.mget(['a', 'b', 'c', 'd'])).to.deep.equal([1, undefined, undefined, 'd']);
    const stored = heap.map('keyv:cache');
    expect([await cache.ttl('a'), stored.expiresAt('cache:a')]).to.deep.equal([Date.now() + 50, Date.now() + 50]);
    expect(stored.expiresAt('cache:d')).to.equal(Date.now() + 1000);
  });

  it('clears one cache and leaves the other', async () => {
    const heap = openHeap();
    const caches = [cacheOn(heap, 'pages'), cacheOn(heap, 'users')];
    for (const cache of caches) await cache.set('key', 'value');
    await caches[0].clear();
    expect([await caches[0].get('key'), await caches[1].get('key')]).to.deep.equal([undefined, 'value']);
  });

  it('serves as the tier behind one in memory', async () => {
    const heap = openHeap();
    const tiered = () => createCache({ stores: [new Keyv(), keyvOn(heap)] });
    await tiered().set('key', 'value');
    expect(await tiered().get('key')).to.equal('value');
  });
});
