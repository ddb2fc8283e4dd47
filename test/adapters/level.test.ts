// What abstract-level's own suite, in `npm run test:conformance`, does not cover.
import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { EverheapLevel } from '../../src/adapters/level';
import { killActors, startProcess } from '../support/actor';
import { flipText } from '../support/damage';
import { openHeap, pathOf, tempPath, unverified } from '../support/fixture';

const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it did not fail'),
    (error) => error,
  );
const put = (key, value = 'v') => ({ type: 'put', key, value });

describe('everheap/level', () => {
  let heap, db;
  beforeEach(async () => {
    heap = openHeap(undefined, { flushInterval: 1e9 });
    db = new EverheapLevel(heap);
    await db.open();
  });
  afterEach(killActors);

  it('declares that its iterators are no snapshots', () => {
    expect(db.supports).to.include({
      implicitSnapshots: false,
      explicitSnapshots: false,
      permanence: true,
      getSync: true,
    });
  });

  it('has one order for text and bytes, in which a text is the same key as its UTF-8', async () => {
    const keys = ['00', '7f', 'c3', 'c3a9', 'efbfbd', 'f09f9880', 'ff'];
    await db.batch(
      keys.toReversed().map((key) => put(key, key)),
      { keyEncoding: 'hex' },
    );
    expect(await db.keys({ keyEncoding: 'hex' }).all()).to.deep.equal(keys);
    expect([await db.get('é'), db.getSync('😀'), await db.get('\ud800')]).to.deep.equal(['c3a9', 'f09f9880', 'efbfbd']);
    await db.put('text', 'é\ud800');
    expect([await db.get('text'), await db.get('text', { valueEncoding: 'hex' })]).to.deep.equal([
      'é\ufffd',
      'c3a9efbfbd',
    ]);
  });

  it('takes any Uint8Array from an encoding that promises Buffers', async () => {
    const encode = (text) => new TextEncoder().encode(` ${text}`).subarray(1);
    const encoding = { name: 'text', format: 'buffer', encode, decode: String };
    await db.put('key', 'value', { keyEncoding: encoding, valueEncoding: encoding });
    expect(await db.iterator().all()).to.deep.equal([['key', 'value']]);
  });

  it('makes a batch over several sublevels one commit, and leaves nothing of one that fails', async () => {
    const [users, index] = [db.sublevel('users', { valueEncoding: 'json' }), db.sublevel('index')];
    const { commits } = heap.stats();
    await db.batch().put('ada', { age: 36 }, { sublevel: users }).put('36', 'ada', { sublevel: index }).write();
    expect((await failureOf(db.batch([put('a'), put('k'.repeat(70_000))]))).code).to.equal('HEAP_TOO_LARGE');
    expect([heap.stats().commits - commits, await users.get('ada'), await db.keys().all()]).to.deep.equal([
      1,
      { age: 36 },
      ['!index!36', '!users!ada'],
    ]);
  });

  it('has a write on disk before it resolves, if and only if it has { sync: true }', async () => {
    const { shared } = heap.core.store.connection.live;
    const [LOG_END, LOG_SYNCED] = [704, 728];
    const writes = [
      (options) => db.put('a', 'v', options),
      (options) => db.batch([put('b'), put('c')], options),
      (options) => db.batch().put('d', 'v').write(options),
      (options) => db.sublevel('sub').put('e', 'v', options),
      (options) => db.del('a', options),
      (options) => db.clear(options),
    ];
    for (const sync of [false, true]) {
      for (const write of writes) {
        await write({ sync });
        expect(shared.get(LOG_SYNCED) === shared.get(LOG_END), `${write}`).to.equal(sync);
      }
    }
  });

  it('is open in several processes at once, and keeps whole batches when one is killed', async () => {
    const writers = ['one', 'two'].map((name) =>
      startProcess(require.resolve('./level-writer'), 'write', { path: pathOf(heap), name }),
    );
    for (const writer of writers) await writer.next();
    await Promise.all(writers.map((writer) => writer.kill()));
    for (const name of ['one', 'two']) {
      const last = Number(await db.get(`last of ${name}`));
      expect(last).to.be.at.least(100);
      expect(await db.sublevel(name).keys().all()).to.have.length(last);
    }
  });

  it('gives a new database to only one of the processes that ask with errorIfExists', async () => {
    const paths = Array.from({ length: 10 }, () => tempPath());
    const startAt = Date.now() + 1000;
    const creators = [0, 1, 2].map(() => startProcess(require.resolve('./level-writer'), 'create', { paths, startAt }));
    const created = await Promise.all(creators.map((creator) => creator.next()));
    expect(created.flat().sort()).to.deep.equal(paths.toSorted());
  });

  it('closes a heap that it has opened, and leaves open one that it was lent', async () => {
    const own = new EverheapLevel(pathOf(heap), { map: 'other', flushInterval: 5 });
    await own.put('a', 'own');
    expect([own.heap.refCount, await db.get('a')]).to.deep.equal([2, undefined]);
    await Promise.all([own.close(), db.close()]);
    expect([heap.refCount, heap.sortedMap('other').get('a')]).to.deep.equal([1, 'own']);
    expect(() => own.heap).to.throw('not open');
    expect(() => new EverheapLevel(heap, { durability: 'commit' })).to.throw(TypeError, 'has no effect');
    expect(() => new EverheapLevel()).to.throw(TypeError, 'a path or an open heap');
  });

  it('creates nothing with createIfMissing: false, and lets go of the heap when an open fails', async () => {
    const path = tempPath();
    heap.map('hashed');
    const causes = [
      [path, { createIfMissing: false }, /does not exist/],
      [pathOf(heap), { map: 'hashed' }, /is of kind 'map'/],
    ];
    for (const [file, options, message] of causes) {
      expect((await failureOf(new EverheapLevel(file, options).open())).cause.message).to.match(message);
    }
    expect([existsSync(path), heap.refCount]).to.deep.equal([false, 1]);
  });

  it('reads a read-only heap, and starts anew if its map is dropped', async () => {
    await db.put('a', 'v');
    const reader = new EverheapLevel(pathOf(heap), { readOnly: true });
    expect([await reader.get('a'), (await failureOf(reader.put('a', 'w'))).code]).to.deep.equal([
      'v',
      'HEAP_READ_ONLY',
    ]);
    await reader.close();
    heap.drop('level');
    const answers = [await db.get('a'), await db.has('a'), await db.hasMany(['a']), await db.keys().all()];
    expect([...answers, heap.find('level')]).to.deep.equal([undefined, false, [false], [], undefined]);
    await db.put('b', 'v');
    expect(await db.keys().all()).to.deep.equal(['b']);
  });

  it('loses no entry of a nextv to a damaged one after it', async () => {
    await db.batch([put('a'), put('b', 'to be damaged'), put('c')]);
    flipText(pathOf(unverified(heap)), 'to be damaged');
    const iterator = db.keys();
    expect([await iterator.nextv(9), (await failureOf(iterator.nextv(9))).code, await iterator.nextv(9)]).to.deep.equal(
      [['a'], 'HEAP_CORRUPT', ['c']],
    );
  });
});
