import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { createStorage, prefixStorage } from 'unstorage';
import { everheapDriver } from '../../src/adapters/unstorage';
import { killActors, startProcess } from '../support/actor';
import { useStoppedClock } from '../support/clock';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';
import { fill, UNWRITABLE_HEAPS } from './unwritable';

const ROLES = require.resolve('./unstorage-writer');

const itemsOf = (...keys) => keys.map((key) => ({ key, value: key }));

describe('everheap/unstorage', () => {
  const advance = useStoppedClock();
  const storages = [];
  afterEach(() => Promise.all([killActors(), ...storages.splice(0).map((storage) => storage.dispose())]));

  function storageOn(heap, options = {}) {
    storages.push(createStorage({ driver: everheapDriver({ heap, ...options }) }));
    return storages.at(-1);
  }

  it('keeps values of each JSON type across a restart', async () => {
    const path = tempPath();
    const values = { text: 'żółw', number: 1.5, no: false, empty: '', list: [1, 'a'], object: { a: { b: null } } };
    const first = createStorage({ driver: everheapDriver({ path }) });
    for (const [key, value] of Object.entries(values)) await first.setItem(`/values/${key}`, value);
    await first.dispose();
    const storage = storageOn(openHeap(path));
    for (const [key, value] of Object.entries(values)) {
      expect(await storage.getItem(`values:${key}`)).to.deep.equal(value);
    }
    await storage.removeItem('values:text');
    expect([await storage.hasItem('values:text'), await storage.hasItem('values:empty')]).to.deep.equal([false, true]);
    expect([await storage.getItem('values:text'), await storage.getItemRaw('values:text')]).to.deep.equal([null, null]);
  });

  it('keeps raw values as they are', async () => {
    const storage = storageOn(openHeap());
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    for (const value of [everyByte, new Uint8Array([1, 2, 3]).subarray(1), Buffer.alloc(0), 'base64:AA', { id: 1n }]) {
      await storage.setItemRaw('raw', value);
      const raw = await storage.getItemRaw('raw');
      expect([raw, raw.constructor]).to.deep.equal([value, value.constructor]);
    }
  });

  it("counts a ttl in seconds, and prefers an item's to the batch's and the driver's", async () => {
    const storage = storageOn(openHeap(), { ttl: 4 });
    await storage.setItemRaw('a', Buffer.from('a'), { ttl: 0.5 });
    await storage.setItems([{ key: 'b', value: 1, options: { ttl: 2 } }, ...itemsOf('c')], { ttl: 3 });
    await storage.setItem('d', 1);
    await storage.setItem('e', 1, { ttl: 0 });
    advance(499);
    for (const keys of ['abcde', 'bcde', 'cde', 'de', 'e', 'e']) {
      expect((await storage.getKeys()).join('')).to.equal(keys);
      advance(keys.length === 5 ? 1500 : 1000);
    }
    expect([await storage.getItem('d'), await storage.hasItem('d')]).to.deep.equal([null, false]);
  });

  it('stores all of a batch or none, and reads many, also under a mount point', async () => {
    const storage = createStorage().mount('data', everheapDriver(openHeap()));
    await storage.setItems(itemsOf('data:a', 'data:b'));
    const failed = storage.setItems(itemsOf('data:c', `data:${'x'.repeat(70_000)}`));
    expect(await failed.catch((error) => error.code)).to.equal('HEAP_TOO_LARGE');
    const expected = [{ key: 'data:c', value: null }, ...itemsOf('data:b', 'data:a')];
    expect(await storage.getItems(['data:c', 'data:b', 'data:a'])).to.deep.equal(expected);
  });

  it("gives an item's time, size and ttl beside the user's own meta", async () => {
    const storage = storageOn(openHeap());
    const mtime = new Date(Date.now());
    await storage.setItem('text', 'żó', { ttl: 60 });
    await storage.setItemRaw('bytes', new Uint8Array(3));
    await storage.setMeta('text', { owner: 'ada' });
    advance(10_500);
    expect({ ...(await storage.getMeta('text')) }).to.deep.equal({ mtime, size: 4, ttl: 50, owner: 'ada' });
    expect({ ...(await storage.getMeta('bytes')) }).to.deep.equal({ mtime, size: 3 });
    await storage.removeItem('text', { removeMeta: true });
    expect({ ...(await storage.getMeta('text')) }).to.deep.equal({});
  });

  it('lists and clears a base, and nothing that only begins like it', async () => {
    const heap = openHeap();
    const [storage, other] = [storageOn(heap), storageOn(heap, { map: 'other' })];
    await storage.setItems(itemsOf('users:b', 'user:b:c', 'user:a', 'user'));
    await other.setItem('user:z', 1);
    expect(await storage.getKeys('user')).to.deep.equal(['user:a', 'user:b:c']);
    expect(await storage.getKeys('', { maxDepth: 1 })).to.deep.equal(['user', 'user:a', 'users:b']);
    expect(await prefixStorage(storage, 'user').getKeys()).to.deep.equal(['a', 'b:c']);
    // unstorage passes on no base that lies inside a mount.
    await storage.clear('user');
    expect(await storage.getKeys()).to.have.length(4);
    storage.getMount().driver.clear('user');
    expect(await storage.getKeys()).to.deep.equal(['user', 'users:b']);
    await storage.clear();
    expect([await storage.getKeys(), await other.getKeys()]).to.deep.equal([[], ['user:z']]);
  });

  it('does not grow with the number of writes', async () => {
    const heap = openHeap();
    const storage = storageOn(heap);
    const write = () => storage.setItems(itemsOf(...Array(5000).fill('key')));
    await write();
    const { liveBlocks } = heap.stats();
    await write();
    expect(heap.stats().liveBlocks).to.be.closeTo(liveBlocks, 2);
  });

  for (const [state, open] of Object.entries(UNWRITABLE_HEAPS)) {
    it(`is empty until it is written, on a heap that is ${state}`, async () => {
      const storage = storageOn(open());
      await Promise.all([storage.removeItem('a'), storage.clear(), storage.watch(() => undefined)]);
      const read = await Promise.all([storage.getItem('a'), storage.hasItem('a'), storage.getKeys()]);
      expect(read).to.deep.equal([null, false, []]);
      expect(await storage.setItem('a', 1).catch((error) => error.code)).to.match(/^HEAP_(FULL|NOT_FOUND)$/);
    });
  }

  it('takes a path or a heap in either form, and closes only a heap that it opened', () => {
    const heap = openHeap();
    const path = pathOf(heap);
    const drivers = [{ path }, path, pathToFileURL(path), { heap }, heap].map((given) => everheapDriver(given));
    expect(drivers.map((driver) => driver.getInstance() === heap)).to.deep.equal([false, false, false, true, true]);
    expect(heap.refCount).to.equal(4);
    for (const driver of drivers) driver.dispose();
    expect(heap.refCount).to.equal(1);
  });

  it('refuses wrong options', async () => {
    const heap = openHeap();
    for (const options of [undefined, {}, { heap, path: tempPath() }]) {
      expect(() => everheapDriver(options)).to.throw(TypeError, /either a path or a heap/);
    }
    expectCode('HEAP_NOT_FOUND', () => everheapDriver(tempPath(), { create: false }));
    expect(() => everheapDriver({ heap, maxSize: 2 ** 20 })).to.throw(TypeError, /'maxSize' has no effect/);
    expect(() => everheapDriver({ heap, map: 1 })).to.throw(TypeError, /map/);
    expect(() => everheapDriver({ heap, ttl: '1' })).to.throw(TypeError, /seconds/);
    const failed = storageOn(heap).setItem('a', 1, { ttl: -1 });
    expect(await failed.catch((error) => error)).to.be.instanceOf(RangeError);
  });

  describe('watch', () => {
    /** `take(count)` waits for so many events, and gives all that have come. */
    async function eventsOf(storage) {
      const events = [];
      const unwatch = await storage.watch((event, key) => events.push(`${event} ${key}`));
      async function take(count) {
        while (events.length < count) await sleep(1);
        return events.splice(0);
      }
      return { events, take, unwatch };
    }

    it('reports a write of its own once, before the call resolves, until it is ended', async () => {
      const storage = storageOn(openHeap());
      await storage.setItem('old', 1);
      const { events, unwatch } = await eventsOf(storage);
      await storage.setItem('a', 1);
      expect(events).to.deep.equal(['update a']);
      await storage.removeItem('missing');
      await storage.removeItem('old');
      await sleep(20);
      await unwatch();
      await storage.setItem('b', 1);
      expect(events).to.deep.equal(['update a', 'remove old']);
    });

    it('reports each write of a process that was killed, in order, to a read-only handle too', async () => {
      const heap = openHeap();
      const path = pathOf(heap);
      const watching = [await eventsOf(storageOn(heap)), await eventsOf(storageOn(openHeap(path, { readOnly: true })))];
      const calls = [
        ['setItem', 'a', 1],
        ['setItem', 'a', 1],
        ['removeItem', 'a'],
        ['setItems', itemsOf('c', 'b')],
      ];
      expect(await startProcess(ROLES, 'callAndDie', { path, calls }).ended).to.equal('SIGKILL');
      for (const { take } of watching) {
        expect(await take(5)).to.deep.equal(['update a', 'update a', 'remove a', 'update c', 'update b']);
      }
      await startProcess(ROLES, 'callAndDie', { path, calls: [['clear']] }).ended;
      for (const { take } of watching) expect(await take(2)).to.have.members(['remove b', 'remove c']);
    });

    it('keeps a process alive until it is ended', async () => {
      const heap = openHeap();
      const watcher = startProcess(ROLES, 'watchOnce', { path: pathOf(heap) });
      await watcher.next();
      await storageOn(heap).setItem('a', 1, { ttl: 3600 });
      expect(await watcher.result()).to.deep.equal(['update', 'a']);
    });

    it('reports exactly the keys that differ when it has fallen behind the log, and goes on', async () => {
      const heap = openHeap();
      const writer = everheapDriver(heap);
      writer.setItems(itemsOf('changed', 'removed', 'same'));
      const { take } = await eventsOf(storageOn(heap));
      writer.setItem('changed', 'changed');
      writer.removeItem('removed');
      writer.setItems(itemsOf(...Array(5000).fill('new')));
      expect(await take(3)).to.deep.equal(['update changed', 'update new', 'remove removed']);
      writer.removeItem('same');
      expect(await take(1)).to.deep.equal(['remove same']);
    });

    it('reports an expiry, unless the item was written again', async () => {
      const storage = storageOn(openHeap());
      await storage.setItems(itemsOf('old', 'renewed'), { ttl: 0.01 });
      const { take } = await eventsOf(storage);
      await storage.setItem('new', 1, { ttl: 0.01 });
      await storage.setItem('renewed', 1, { ttl: 100 * 24 * 3600 });
      await sleep(30);
      expect(await take(2)).to.deep.equal(['update new', 'update renewed']);
      advance(10);
      expect(await take(2)).to.have.members(['remove old', 'remove new']);
    });

    it('reports nothing of a transaction that rolls back', async () => {
      const heap = openHeap();
      const storage = storageOn(heap);
      const { take } = await eventsOf(storage);
      const undone = () => (storage.getMount().driver.setItem('undone', '1'), expect.fail('roll back'));
      expect(() => heap.transaction(undone)).to.throw('roll back');
      await storage.setItem('done', 1);
      expect(await take(1)).to.deep.equal(['update done']);
    });

    it('removes on a full heap, and reports it', async () => {
      const heap = openHeap(tempPath(), { maxSize: 2 ** 20 });
      const writer = everheapDriver(heap);
      const long = 'k'.repeat(1000);
      writer.setItems(itemsOf(long, 'a:b', 'stays'));
      const { take } = await eventsOf(storageOn(heap));
      fill(heap);
      writer.clear('a');
      expect(await take(1)).to.deep.equal(['remove a:b']);
      fill(heap);
      writer.removeItem(long);
      expect(await take(1)).to.deep.equal([`remove ${long}`]);
    });

    it('goes on after its maps were cleared or dropped from outside', async () => {
      const heap = openHeap();
      const writer = everheapDriver(heap);
      const { take } = await eventsOf(storageOn(heap));
      const dropBoth = () => ['unstorage', 'unstorage:changes'].forEach((name) => heap.drop(name));
      for (const empty of [() => heap.sortedMap('unstorage').clear(), () => heap.drop('unstorage'), dropBoth]) {
        writer.setItem('a', '1');
        expect(await take(1)).to.deep.equal(['update a']);
        empty();
        expect(await take(1)).to.deep.equal(['remove a']);
      }
      writer.setItem('b', '1');
      expect(await take(1)).to.deep.equal(['update b']);
    });

    it('waits on a read-only handle for the first write', async () => {
      const heap = openHeap();
      const { take } = await eventsOf(storageOn(openHeap(pathOf(heap), { readOnly: true })));
      await storageOn(heap).setItem('a', 1);
      expect(await take(1)).to.deep.equal(['update a']);
    });
  });
});
