// Watchers of what other processes and threads write.
import { chmodSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { system } from '../../../src/mapping/system';
import { SharedAt } from '../../../src/storage/format/shared-layout';
import { killActors, startProcess, startThread } from '../../support/actor';
import { openHeap, pathOf, tempPath } from '../../support/fixture';
import { copyHeap, filesBeside } from '../../support/heap-files';
import { needs } from '../../support/platform';
import { randomInts, seed } from '../../support/seed';
import { mountOverlay, mountTmpfs, useVolumes } from '../../support/volumes';
import { caughtUp, follow, IS_PORTABLE, KINDS, useNoNaps } from '../../support/watching';

const WATCHERS = require.resolve('../roles/watchers');

/** A heap whose 'key' is 'before', and the function that starts a role on it. */
function setUp(kind = 'map', path = tempPath()) {
  const heap = openHeap(path, { mode: 0o644 });
  const map = heap[kind]('m', KINDS[kind]).set('key', 'before');
  const start = (role, args = {}, starter = startProcess) => starter(WATCHERS, role, { path, kind, ...args });
  return { heap, map, path, start };
}

/** Follows 'key' through a writable handle and a read-only one. */
function followTwice({ heap, map }, kind = 'map') {
  const reader = openHeap(pathOf(heap), { readOnly: true });
  return { reader, loops: [follow(map.watch('key')), follow(reader[kind]('m').watch('key'))] };
}

async function expectSeen(loops, values) {
  for (const loop of loops) expect(await loop.reaches(values.at(-1))).to.deep.equal(values);
}

for (const kind of Object.keys(KINDS)) {
  describe(`a watcher of a ${kind} that others write`, () => {
    afterEach(killActors);

    describe('that only a wake can rouse', () => {
      useNoNaps();

      for (const [who, starter] of Object.entries({
        process: startProcess,
        ...(kind === 'map' && { thread: startThread }),
      })) {
        it(`sees each commit of another ${who}, also through a read-only handle`, async () => {
          const scene = setUp(kind);
          const { reader, loops } = followTwice(scene, kind);
          const all = follow(reader[kind]('m').watchAll());
          const values = ['one', 2, 'three'];
          const writer = scene.start('setEach', { values }, starter);
          for (const index of values.keys()) {
            await writer.next().then(writer.tell);
            await expectSeen(loops, ['before', ...values.slice(0, index + 1)]);
            expect(await all.count(index + 2)).to.have.length(index + 2);
          }
          await writer.result();
        });
      }
    });

    it('sees nothing of a writer that is killed in a transaction', async () => {
      const scene = setUp(kind);
      const { reader, loops } = followTwice(scene, kind);
      const [all, map] = [follow(scene.map.watchAll()), reader[kind]('m')];
      const writer = scene.start('stayInside');
      await writer.next();
      const late = [scene.map, map].map((each) => follow(each.watch('key')));
      await writer.kill();
      await expectSeen(late, ['before']);
      await caughtUp(reader, scene.heap);
      await caughtUp(scene.heap);
      expect(all.seen).to.have.length(1);
      scene.map.set('key', 'after');
      await expectSeen([...loops, ...late], ['before', 'after']);
    });

    it('never goes back, and never misses the last state, however slow it is', async () => {
      const keys = 40;
      const { map, path, start } = setUp(kind);
      map.setMany(Array.from({ length: keys }, (_, key) => [key, 0]));
      const maps = [map, openHeap(path, { readOnly: true })[kind]('m')];
      const random = randomInts();
      async function* slowly(watcher, look = (value) => value) {
        for await (const value of watcher) {
          yield look(value);
          if (random(3) === 0) await sleep(random(8));
        }
      }
      const sum = () => map.getMany(Array(keys).keys()).reduce((total, count) => total + count);
      const loops = Array.from({ length: keys }, (_, key) => follow(slowly(maps[key % 2].watch(key))));
      const sums = follow(slowly(maps[1].watchAll(), sum));
      await Promise.all([0, 1].map((index) => start('raise', { keys, steps: 400, seed: seed + index }).result()));
      for (const [key, loop] of loops.entries()) {
        const seen = await loop.reaches(map.get(key));
        expect(seen).to.deep.equal([...new Set<number>(seen)].filter((count) => count >= 0).sort((a, b) => a - b));
      }
      await sums.reaches(sum());
    });
  });
}

describe('a watcher', () => {
  afterEach(killActors);

  const STEPS = {
    countCommit: 'while it still has the lock',
    wakeWatchers: 'when it has let go of the lock',
    wakeAll: 'when it has cleared the requests to be woken',
  };
  for (const [step, when] of Object.entries(STEPS)) {
    it(`sees the commit of a writer that is killed ${when}`, async () => {
      const scene = setUp();
      const { loops } = followTwice(scene);
      const all = follow(scene.map.watchAll());
      const writer = scene.start('dieAfterCommit', { step });
      await writer.next();
      // Its open has woken the watchers. They have to be asleep again.
      await sleep(10).then(writer.tell);
      expect(await writer.ended).to.equal('SIGKILL');
      await expectSeen(loops, ['before', 'last words']);
      await all.count(2);
    });
  }

  it("waits out another process's long transaction while the event loop runs, and longer than lockTimeout", async () => {
    const { path, start } = setUp();
    const maps = [false, true].map((readOnly) => openHeap(path, { readOnly, lockTimeout: 10 }).map('m'));
    const patient = openHeap(path, { lockTimeout: Infinity }).map('m');
    const writer = start('stayInside');
    await writer.next();
    const loops = [...maps, patient].map((map) => follow(map.watch('key')));
    for (let timers = 0; timers < 30; timers++) await sleep(1);
    expect(loops.map(({ seen }) => seen)).to.deep.equal([[], [], []]);
    writer.tell();
    await expectSeen(loops, ['inside']);
  });

  it('asks to go next while it waits for the lock, and takes that back when it ends', async () => {
    const { heap, map, start } = setUp();
    const { shared, locks } = heap.core.store.connection.live;
    await start('stayInside').next();
    const watcher = map.watch('key');
    void watcher.next();
    await turn();
    expect(shared.words[SharedAt.Next / 4]).to.equal(locks.id);
    await watcher.return();
    expect(shared.words[SharedAt.Next / 4]).to.equal(0);
  });

  it('gets its turns beside a writer that takes the lock again at once', async () => {
    const scene = setUp();
    const { loops } = followTwice(scene);
    await scene.start('countForEver', { holdMs: 5 }).next();
    for (const loop of loops) {
      const counts = (await loop.count(21)).slice(1);
      expect(counts).to.deep.equal([...new Set<number>(counts)].sort((a, b) => a - b));
    }
  });

  it('lets the event loop turn between any two looks under a steady writer, and rests if they find nothing', async () => {
    const { map, start } = setUp();
    await start('countForEver', { holdMs: 0 }).next();
    const { sleepOn } = system;
    const offsets = [];
    system.sleepOn = (...args) => (offsets.push(args[2]), sleepOn(...args));
    try {
      const idle = follow(map.watch('idle'));
      for (let count = 0; offsets.filter((offset) => offset === 0).length < 10; count = offsets.length) {
        await turn();
        expect(offsets.length - count).to.be.at.most(1);
      }
      map.set('idle', 'at last');
      await expectSeen([idle], [undefined, 'at last']);
    } finally {
      system.sleepOn = sleepOn;
    }
  });
});

describe("a read-only handle's watcher", () => {
  afterEach(killActors);

  async function expectToFollowNewWriter(path) {
    const loop = follow(openHeap(path, { readOnly: true }).map('m').watch('key'));
    const before = filesBeside(path);
    await sleep(15);
    expect([loop.seen, filesBeside(path)]).to.deep.equal([['before'], before]);
    const values = ['before'];
    for (const value of ['one', 'two']) {
      const writer = openHeap(path);
      await sleep(5);
      writer.map('m').set('key', value);
      await expectSeen([loop], (values.push(value), values));
      writer.close();
    }
  }

  describe('that only a wake can rouse', () => {
    useNoNaps();

    it('changes no byte while there is no writer, and follows those that come and go', async () => {
      const { heap, path } = setUp();
      heap.close();
      await expectToFollowNewWriter(path);
    });

    for (const [recovery, prepare] of Object.entries({ 'rolled back': (path) => path, rebuilt: copyHeap })) {
      it(`goes from a private copy that it has ${recovery} to the file that a writer recovers`, async () => {
        const { heap, path, start } = setUp();
        heap.close();
        const writer = start('stayInside');
        await writer.next().then(writer.kill);
        await expectToFollowNewWriter(prepare(path));
      });
    }
  });

  it('needs no permission to write', async function () {
    needs(this, 'file modes');
    const { map, path, start } = setUp();
    chmodSync(dirname(path), 0o755);
    chmodSync(path, 0o444);
    const watcher = start('sayValues', { options: { readOnly: true }, unprivileged: true, last: 'two' });
    expect(await watcher.next()).to.equal('before');
    map.set('key', 'one');
    expect(await watcher.next()).to.equal('one');
    map.set('key', 'two');
    expect(await watcher.result()).to.equal('two');
  });

  describe('on overlayfs', () => {
    if (IS_PORTABLE) return;
    useVolumes(() => mountOverlay(mountTmpfs()));

    function heapInLowerLayer() {
      const { heap, path } = setUp('map', tempPath('lower/x.heap'));
      heap.close();
      return join(mountOverlay(dirname(path)).folder, 'x.heap');
    }

    it('moves from the lower layer to the file that a writer copies up', () =>
      expectToFollowNewWriter(heapInLowerLayer()));

    it('does not block when it finds that writer inside a transaction', async () => {
      const path = heapInLowerLayer();
      const map = openHeap(path, { readOnly: true, lockTimeout: Infinity }).map('m');
      const writer = startProcess(WATCHERS, 'stayInside', { path });
      await writer.next();
      const loop = follow(map.watch('key'));
      await sleep(5).then(writer.tell);
      await expectSeen([loop], ['inside']);
    });
  });
});
