import { expect } from 'chai';
import Keyv from 'keyv';
import { AdapterHeap } from '../../src/adapters/adapter-heap';
import { KeyvEverheap } from '../../src/adapters/keyv';
import { Keyv6Namespace } from '../../src/adapters/keyv-namespace';
import { killActors, startProcess } from '../support/actor';
import { useStoppedClock } from '../support/clock';
import { flipText } from '../support/damage';
import { openHeap, pathOf, tempPath, unverified } from '../support/fixture';
import { fill } from './unwritable';

const ROLES = require.resolve('./keyv-worker');
const NAME = 'keyv:keyv';
const HOUR = 3_600_000;

function keyvOn(source, bounds = {}, options = {}) {
  return new Keyv({ store: new KeyvEverheap(source, bounds), throwOnErrors: true, ...options });
}

/** Every other entry expires, each at a time of its own. */
async function write(keyv, count, value = 'value') {
  const entry = (_, n) => ({ key: `key ${n}`, value, ttl: n % 2 === 0 ? undefined : HOUR + n });
  await keyv.setMany(Array.from({ length: count }, entry));
}

const kindsIn = (heap) => Object.fromEntries(Array.from(heap.bindings(), ({ name, kind }) => [name, kind]));
const contentsOf = (map) => Array.from(map, ([key, value]) => [key, value, map.expiresAt(key)]).sort();

describe('everheap/keyv with bounds', () => {
  useStoppedClock();
  afterEach(killActors);

  it('bounds each namespace by itself, from a path or beside an open heap', async () => {
    const heap = openHeap();
    const store = new KeyvEverheap(pathOf(heap), { maxEntries: 10, lockTimeout: 5000 });
    const [a, b] = ['a', 'b'].map((namespace) => new Keyv({ store, namespace, throwOnErrors: true }));
    const c = keyvOn(heap, { maxBytes: 100_000 }, { namespace: 'c' });
    for (const keyv of [a, b, c]) {
      await write(keyv, 500, 'x'.repeat(1000));
      await keyv.set('last', 1);
      expect(await keyv.get('last')).to.equal(1);
    }
    await store.disconnect();
    expect([heap.cache('keyv:a').size, heap.cache('keyv:b').size]).to.deep.equal([10, 10]);
    expect(heap.cache('keyv:c').stats().bytes).to.be.within(90_000, 100_000);
    expect(await c.set('huge', 'x'.repeat(100_000)).catch((error) => error.code)).to.equal('HEAP_TOO_LARGE');
  });

  it('creates nothing on a read', async () => {
    const heap = openHeap();
    const keyv = keyvOn(heap, { maxEntries: 10 });
    await Promise.all([keyv.get('a'), keyv.delete('a'), keyv.deleteMany(['a']), keyv.clear()]);
    expect(kindsIn(heap)).to.deep.equal({});
  });

  it('keeps the entries and the expiries of a namespace that exists', async () => {
    const heap = openHeap();
    await write(keyvOn(heap), 300);
    const before = contentsOf(heap.map(NAME));
    expect(await keyvOn(heap, { maxEntries: 300, maxBytes: 2 ** 20 }).get('key 7')).to.equal('value');
    expect(kindsIn(heap)).to.deep.equal({ [NAME]: 'cache' });
    expect(contentsOf(heap.cache(NAME))).to.deep.equal(before);
  });

  it('keeps as many as the bounds allow, and passes over those that could never fit', async () => {
    for (const bounds of [{ maxEntries: 50 }, { maxBytes: 100_000 }, { maxEntries: 50, maxBytes: 100_000 }]) {
      const heap = openHeap();
      const plain = keyvOn(heap);
      await write(plain, 300, 'x'.repeat(1000));
      for (let n = 0; n < 30; n++) await plain.set(`huge ${n}`, 'x'.repeat(100_000));
      const before = contentsOf(heap.map(NAME));
      await keyvOn(heap, bounds).has('key 0');
      const cache = heap.cache(NAME);
      if (bounds.maxEntries) expect(cache.size).to.equal(50);
      else expect(cache.stats().bytes).to.be.within(90_000, 100_000);
      expect(before).to.include.deep.members(contentsOf(cache));
    }
  });

  it('gives bounds to a namespace that has filled its heap', async () => {
    const heap = openHeap(tempPath(), { maxSize: 2 ** 20 });
    await write(keyvOn(heap), 3000, 'x'.repeat(200));
    fill(heap);
    const keyv = keyvOn(heap, { maxEntries: 1000 });
    await keyv.set('new', 1);
    expect([await keyv.get('new'), heap.cache(NAME).size]).to.deep.equal([1, 1000]);
  });

  it('keeps a bound that is left out, replaces one that is given, and removes one that is Infinity', async () => {
    const heap = openHeap();
    const sizeAfter = async (bounds) => (await write(keyvOn(heap, bounds), 100), heap.cache(NAME).size);
    expect(await sizeAfter({ maxEntries: 10 })).to.equal(10);
    expect(await sizeAfter({})).to.equal(10);
    expect(await sizeAfter({ maxBytes: 2 ** 20 })).to.equal(10);
    expect(await sizeAfter({ maxEntries: 20 })).to.equal(20);
    expect(await sizeAfter({ maxEntries: Infinity })).to.equal(100);
    await keyvOn(heap, { maxEntries: Infinity }, { namespace: 'new' }).set('a', 1);
    expect(kindsIn(heap)['keyv:new']).to.equal('map');
  });

  it('keeps the bounds when the first batch fails, and sets them again after a drop', async () => {
    const heap = openHeap();
    await write(keyvOn(heap, { maxEntries: 50 }), 50);
    const keyv = keyvOn(heap, { maxEntries: 5 });
    const failed = keyv.setMany([{ key: 'x'.repeat(70_000), value: 1 }]);
    expect([await failed.catch((error) => error.code), heap.cache(NAME).size]).to.deep.equal(['HEAP_TOO_LARGE', 5]);
    heap.drop(NAME);
    await write(keyv, 50);
    expect(heap.cache(NAME).size).to.equal(5);
  });

  it('lets the stores of other handles carry on', async () => {
    const heap = openHeap();
    const plain = keyvOn(openHeap(pathOf(heap)));
    const readers = [{}, { maxEntries: 1 }].map((bounds) => keyvOn(openHeap(pathOf(heap), { readOnly: true }), bounds));
    await write(plain, 200);
    for (const reader of readers) expect(await reader.get('key 1')).to.equal('value');
    expect(await readers[1].set('a', 1).catch((error) => error.code)).to.equal('HEAP_READ_ONLY');
    await keyvOn(heap, { maxEntries: 200 }).has('key 1');
    await plain.set('new', 1);
    for (const reader of readers) expect(await reader.get('new')).to.equal(1);
    expect(heap.cache(NAME).size).to.equal(200);
  });

  it('loses no write while processes with and without bounds start together', async () => {
    const heap = openHeap();
    await write(keyvOn(heap), 1000);
    const actors = [{}, { maxEntries: 10_000 }, {}, { maxEntries: 10_000 }].map((bounds, name) =>
      startProcess(ROLES, 'work', { path: pathOf(heap), name, bounds, count: 400 }),
    );
    for (const actor of actors) await actor.next();
    for (const actor of actors) actor.tell();
    for (const actor of actors) await actor.result();
    expect([kindsIn(heap), heap.cache(NAME).size]).to.deep.equal([{ [NAME]: 'cache' }, 2600]);
  });

  it('leaves the namespace as it was if the process is killed on the way', async () => {
    const heap = openHeap();
    await write(keyvOn(heap), 500);
    const before = contentsOf(heap.map(NAME));
    for (const copied of [0, 499]) {
      expect(await startProcess(ROLES, 'dieWhileBounding', { path: pathOf(heap), copied }).ended).to.equal('SIGKILL');
      expect(contentsOf(heap.map(NAME))).to.deep.equal(before);
    }
    await keyvOn(heap, { maxEntries: 500 }).has('key 0');
    expect(contentsOf(heap.cache(NAME))).to.deep.equal(before);
  });

  it('reads a namespace that is too damaged to be given bounds, and writes it once the damage is deleted', async () => {
    const heap = unverified(openHeap());
    await keyvOn(heap).setMany(['sound', 'damaged'].map((key) => ({ key, value: `the ${key} value` })));
    flipText(pathOf(heap), 'the damaged value');
    const keyv = keyvOn(heap, { maxEntries: 10 });
    expect(await keyv.set('new', 1).catch((error) => error.code)).to.equal('HEAP_CORRUPT');
    expect(await keyv.get('sound')).to.equal('the sound value');
    await keyv.delete('damaged');
    await keyv.set('new', 1);
    expect(await keyv.get(['sound', 'new'])).to.deep.equal(['the sound value', 1]);
  });

  it("leaves Keyv 5's default namespace unbounded when Keyv 6 inherits from it", async () => {
    const heap = openHeap();
    await write(keyvOn(heap), 10);
    const namespace = new Keyv6Namespace(new AdapterHeap(heap, {}), '', { maxEntries: 2 });
    for (const key of ['key 0', 'key 1', 'key 2']) namespace.set(key, 'anew', undefined);
    expect([heap.map(NAME).size, heap.cache('keyv:').size]).to.deep.equal([7, 2]);
  });

  it('refuses a wrong bound at once, and a name that holds something else', async () => {
    const heap = openHeap();
    expect(() => keyvOn(heap, { maxBytes: '1 MB' })).to.throw(TypeError, /maxBytes/);
    for (const maxEntries of [0, 1.5, NaN]) expect(() => keyvOn(heap, { maxEntries })).to.throw(RangeError);
    heap.multiMap(NAME);
    const failed = keyvOn(heap, { maxEntries: 1 }).set('a', 1);
    expect(await failed.catch((error) => error.code)).to.equal('HEAP_WRONG_TYPE');
    expect(kindsIn(heap)).to.deep.equal({ [NAME]: 'multimap' });
  });
});
