import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { fillWithSessions, utf8 } from '../../structures/roles/needing-room';
import { killActors, startProcess, startThread } from '../../support/actor';
import { useStoppedClock } from '../../support/clock';
import { openHeap, pathOf, tempPath } from '../../support/fixture';
import { rolledBack } from '../../support/model';
import { reasonOf } from '../../support/watching';

const SHARERS = require.resolve('../roles/sharers');

describe('transactionAsync', () => {
  let heap, map;
  beforeEach(() => {
    heap = openHeap(tempPath(), { lockTimeout: Infinity });
    map = heap.map('map');
  });
  afterEach(killActors);

  /** The holder has changed 'state' from 'before' to 'after', and commits when it is told. */
  async function holdLock(start = startProcess) {
    const holder = start(SHARERS, 'holdLock', { path: pathOf(heap) });
    await holder.next();
    return holder;
  }

  it('is one commit, and resolves to what its callback returns', async () => {
    const { commits } = heap.stats();
    expect(await heap.transactionAsync(() => map.set('a', 1).set('b', 2).size)).to.equal(2);
    expect(heap.stats().commits).to.equal(commits + 1);
  });

  it('rolls back a callback that throws or is async, runs it only once, and goes on with the next', async () => {
    const thrown = Object.assign(new Error('from another heap'), { code: 'HEAP_LOCK_TIMEOUT' });
    let runs = 0;
    const failing = heap.transactionAsync(() => {
      map.set('a', ++runs);
      throw thrown;
    });
    const promising = heap.transactionAsync(async () => void map.set('b', 1));
    const results = await Promise.all([reasonOf(failing), reasonOf(promising), heap.transactionAsync(() => map.size)]);
    expect([results[0], runs, results[1].name, results[2]]).to.deep.equal([thrown, 1, 'TypeError', 0]);
  });

  it('rejects bad arguments, a protected heap and a closed one', async () => {
    const calls = [[1], [() => 1, { signal: 1 }], [() => 1, { timeout: 1 }]];
    for (const args of calls) expect(await reasonOf(heap.transactionAsync(...args))).to.be.instanceOf(TypeError);
    heap.protect('read');
    expect((await reasonOf(heap.transactionAsync(() => 1))).code).to.equal('HEAP_PROTECTED');
    heap.close();
    expect((await reasonOf(heap.transactionAsync(() => 1))).code).to.equal('HEAP_CLOSED');
  });

  it('is a transaction of its own when it is called inside another', async () => {
    let inner;
    const outer = heap.transactionAsync(() => {
      map.set('outer', 1);
      inner = heap.transactionAsync(() => [...map.set('inner', 1).keys()]);
      throw new Error('rolled back');
    });
    expect([(await reasonOf(outer)).message, await inner]).to.deep.equal(['rolled back', ['inner']]);
  });

  for (const [who, start] of Object.entries({ process: startProcess, thread: startThread })) {
    it(`waits for another ${who} while the event loop runs, and its callers go in order`, async () => {
      const holder = await holdLock(start);
      const order = [];
      const call = (index) => heap.transactionAsync(() => (order.push(index), map.get('state')));
      const calls = [];
      for (let index = 0; index < 20; index++) await sleep(1).then(() => void calls.push(call(index)));
      expect(order).to.deep.equal([]);
      holder.tell();
      expect(await Promise.all(calls)).to.deep.equal(Array(20).fill('after'));
      expect(order).to.deep.equal([...calls.keys()]);
    });

    it(`takes the lock from a ${who} that dies with it, and rolls its transaction back`, async () => {
      const holder = await holdLock(start);
      const call = heap.transactionAsync(() => map.get('state'));
      await sleep(10).then(holder.kill);
      expect(await call).to.equal('before');
    });
  }

  it("runs each callback in its own caller's async context", async () => {
    const storage = new AsyncLocalStorage();
    const calls = ['ada', 'bob'].map((user) =>
      storage.run(user, () => heap.transactionAsync(() => storage.getStore())),
    );
    expect(await Promise.all(calls)).to.deep.equal(['ada', 'bob']);
    storage.disable();
  });

  for (const lockTimeout of [0, 30]) {
    it(`rejects each caller after a lockTimeout of ${lockTimeout}, names the holder, and leaves the handle usable`, async () => {
      const hasty = openHeap(pathOf(heap), { lockTimeout });
      const holder = await holdLock();
      const start = performance.now();
      const errors = await Promise.all([1, 2, 3].map(() => reasonOf(hasty.transactionAsync(() => expect.fail()))));
      expect(performance.now() - start).to.be.at.least(lockTimeout);
      for (const { code, message } of errors) {
        expect(code).to.equal('HEAP_LOCK_TIMEOUT');
        expect(message).to.include(`process ${holder.pid} has kept the lock for more than ${lockTimeout} ms`);
      }
      await (holder.tell(), holder.result());
      expect(await hasty.transactionAsync(() => hasty.map('map').get('state'))).to.equal('after');
    });
  }

  it("rejects with its signal's reason wherever it stands in the queue, and keeps the others in order", async () => {
    const holder = await holdLock();
    const [controller, unused] = [new AbortController(), new AbortController()];
    const order = [];
    const call = (index, { signal }) => heap.transactionAsync(() => order.push(index), { signal }).catch(String);
    const calls = [controller, unused, controller, unused].map((each, index) => call(index, each));
    await sleep(5);
    controller.abort('enough');
    expect(await Promise.all([calls[0], calls[2], call(4, controller)])).to.deep.equal(Array(3).fill('enough'));
    holder.tell();
    await Promise.all(calls);
    expect([order, getEventListeners(unused.signal, 'abort')]).to.deep.equal([[1, 3], []]);
  });

  it('commits a callback during which its signal aborts', async () => {
    const controller = new AbortController();
    await heap.transactionAsync(() => (controller.abort(), map.set('a', 1)), { signal: controller.signal });
    expect(map.get('a')).to.equal(1);
  });

  it('rejects with HEAP_CLOSED when its handle is closed while it waits', async () => {
    const closing = Heap.open(pathOf(heap));
    await holdLock();
    const calls = [1, 2].map(() => reasonOf(closing.transactionAsync(() => expect.fail())));
    await sleep(5);
    closing.close();
    expect((await Promise.all(calls)).map(({ code }) => code)).to.deep.equal(['HEAP_CLOSED', 'HEAP_CLOSED']);
  });

  it('waits too on a read-only handle, where it reads one state and cannot write', async () => {
    const reader = openHeap(pathOf(heap), { readOnly: true, lockTimeout: Infinity });
    const readOnly = reader.map('map');
    const holder = await holdLock();
    const calls = [() => readOnly.get('state'), () => readOnly.clear()].map((fn) => reader.transactionAsync(fn));
    await sleep(10).then(holder.tell);
    const [state, error] = await Promise.all([calls[0], reasonOf(calls[1])]);
    expect([state, error.code]).to.deep.equal(['after', 'HEAP_READ_ONLY']);
  });

  describe('after a rollback that has brought expired entries back', () => {
    const advance = useStoppedClock();

    it('still frees their room first, if it has had to wait', async () => {
      const full = openHeap(tempPath(), { maxSize: 384 * 1024 });
      const small = full.map('map').set('a', 1);
      const sessions = full.map('sessions', { keys: utf8, values: utf8 });
      fillWithSessions(full, 'HEAP_FULL');
      advance(1000);
      rolledBack(full, () => small.set('a', 2).set('b', 'v'.repeat(100_000)));
      const holder = startProcess(SHARERS, 'holdLock', { path: pathOf(full) });
      await holder.next();
      const call = full.transactionAsync(() => sessions.size);
      await sleep(10).then(holder.tell);
      expect(await call).to.equal(0);
    });
  });

  it('gets its turns beside a writer that takes the lock again at once', async () => {
    const timed = openHeap(pathOf(heap));
    const rounds = timed.map('map');
    await startProcess(SHARERS, 'hog', { path: pathOf(heap), holdMs: 5 }).next();
    const seen = new Set();
    while (seen.size < 20) seen.add(await sleep(1).then(() => timed.transactionAsync(() => rounds.get('rounds'))));
  });

  it('loses no update among processes, and keeps each alive while it waits', async () => {
    const counters = [1, 2].map(() => startProcess(SHARERS, 'countAsync', { path: pathOf(heap), times: 500 }));
    await Promise.all(counters.map((counter) => counter.next()));
    const holder = await holdLock();
    for (const counter of counters) counter.tell();
    await sleep(20).then(holder.tell);
    await Promise.all(counters.map((counter) => counter.result()));
    expect(map.get('count')).to.equal(1000);
  });
});
