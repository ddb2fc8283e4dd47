// The device really fails here, under a real ext4. Each story ends with a remount, which shows what reached it.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { salvage } from '../../../src/inspect';
import { startProcess } from '../../support/actor';
import { expectCode, openHeap, tempPath } from '../../support/fixture';
import { copyHeap, tellsKillsApart } from '../../support/heap-files';
import { Disk, evict, run, useOwnTmpdir, useVolumes, writeBack } from '../../support/volumes';
import { valueOf } from '../roles/service';

const SERVICE = require.resolve('../roles/service');
const LOGGED = ['periodic', 'commit'];
const SYNC_FAILURE_AT = 768;
const NEVER = 1e9;
/** Beyond the first few entries, in each of the files. */
const FAILING_OFFSET = 128 * 1024;

let disk;
let path;

/**
 * The first write-back to a new file fails while ext4 is still allocating, and its pages are dropped at once. After
 * this, they stay in the cache instead. `evict` gives the other case.
 */
function createHeap(durability) {
  const heap = openHeap(path, { durability, initialSize: 4 << 20 });
  heap.map('map');
  heap.map('other').set('key', Buffer.alloc(20_000, 1));
  heap.close();
}

async function start(options, plan, more = {}) {
  const args = { path, options: { initialSize: 4 << 20, ...options }, plan, ...more };
  const actor = startProcess(SERVICE, 'serve', args);
  await actor.next();
  return Object.assign(actor, { step: () => (actor.tell(), actor.next()) });
}

/** Fails one write-back of a file, whose error another program takes. */
function failUnseen(file, offset = FAILING_OFFSET) {
  disk.failFrom(file, offset);
  expect(writeBack(file), 'the write-back succeeds').to.equal(false);
  disk.mend();
}

/** As if the process that met the failure had died before it could put it on record. */
function forgetFailure() {
  const fd = fs.openSync(path, 'r+');
  fs.writeSync(fd, Buffer.alloc(8), 0, 8, SYNC_FAILURE_AT);
  fs.closeSync(fd);
}

function expectEntries(heap, count, version = 1, from = 0) {
  const map = heap.map('map');
  const keys = Array.from({ length: count }, (_, index) => from + index);
  expect(keys.filter((key) => map.get(key) !== valueOf(key, version)).length, 'wrong entries').to.equal(0);
}

/** After a remount, the heap file alone has the entries. */
function expectClosedWith(count, version = 1) {
  disk.remount();
  expectEntries(openHeap(copyHeap(path, tempPath(), [''])), count, version);
}

/** Some kernels give zeros for a dropped page whose first write has failed. Others fail a read, or raise SIGBUS. */
function failsToRead(file) {
  try {
    fs.readFileSync(file);
    return false;
  } catch (error) {
    return error.code === 'EIO';
  }
}

/** Where the kernel cannot tell mounts apart, every killed heap is rebuilt from its log. */
function canTellMounts() {
  const heap = openHeap();
  const canTell = tellsKillsApart(heap);
  heap.close();
  return canTell;
}

describe('on a disk that fails', () => {
  useVolumes(() => new Disk().mend());

  beforeEach(() => {
    disk = new Disk();
    path = join(disk.folder, 'x.heap');
    // A heap with no log leaves a marker of its failure there.
    useOwnTmpdir();
  });

  for (const durability of LOGGED) {
    describe(`with durability '${durability}'`, () => {
      beforeEach(() => createHeap(durability));

      for (const suffix of ['', '-base']) {
        it(`a close that cannot write x.heap${suffix} throws, and the next one leaves a whole heap`, async () => {
          // A checkpoint in the background could leave the close nothing to write, so the last entries come after it.
          const batches = [['set', { count: 400 }], 'endCheckpoints', ['set', { from: 400, count: 100 }]];
          const service = await start({ durability }, [...batches, 'sync', 'close']);
          for (const result of [400, 'done', 100, 'done']) expect(await service.step()).to.equal(result);
          disk.failFrom(path + suffix, FAILING_OFFSET);
          expect(await service.step()).to.equal('HEAP_IO');
          disk.mend();
          const heap = openHeap(path);
          expectEntries(heap, 500);
          heap.close();
          expectClosedWith(500);
          // The base serves the next recovery.
          await (await start({}, [])).kill();
          disk.remount();
          expectEntries(openHeap(path), 500);
        });
      }

      for (const isOnRecord of [true, false]) {
        it(`commits after a failed sync of the log survive${isOnRecord ? '' : ', though it is not on record'}`, async () => {
          const plan = [['set', { count: 60 }], 'sync', ['set', { from: 60, count: 60 }], 'sync'];
          const first = await start({ durability, flushInterval: NEVER }, plan);
          expect([await first.step(), await first.step()]).to.deep.equal([60, 'done']);
          // The log has never been written there.
          disk.failFrom(`${path}-log`, 56 * 1024);
          const returned = 60 + (await first.step());
          expect(await first.step()).to.equal('HEAP_IO');
          await first.kill();
          disk.mend();
          if (!isOnRecord) forgetFailure();
          const second = await start({}, [['set', { from: 1000, count: 100 }], 'sync']);
          expect([await second.step(), await second.step()]).to.deep.equal([100, 'done']);
          await second.kill();
          disk.remount();
          const heap = openHeap(path);
          expectEntries(heap, returned);
          expectEntries(heap, 100, 1, 1000);
        });
      }

      it('a checkpoint whose failure is not on record is not taken for done', async () => {
        const first = await start({ durability }, [['set', { count: 500 }], 'sync', 'close']);
        expect([await first.step(), await first.step()]).to.deep.equal([500, 'done']);
        disk.failFrom(`${path}-base`, FAILING_OFFSET);
        expect(await first.step()).to.equal('HEAP_IO');
        disk.mend();
        forgetFailure();
        // This close is refused if the failed pages are still in the cache, and mends them if they are not.
        const second = await start({}, ['close']);
        expect(await second.step()).to.be.oneOf(['HEAP_IO', 'done']);
        await (await start({}, [])).kill();
        disk.remount();
        expectEntries(openHeap(path), 500);
      });

      for (const isEvicted of [false, true]) {
        const title = `a write-back that fails after a kill, unseen, costs nothing${isEvicted ? ', once its pages are gone' : ''}`;
        it(title, async () => {
          const first = await start({ durability }, [['set', { count: 500 }], 'close']);
          expect([await first.step(), await first.step()]).to.deep.equal([500, 'done']);
          const second = await start({}, [['set', { count: 900, version: 2 }], 'sync']);
          expect([await second.step(), await second.step()]).to.deep.equal([900, 'done']);
          await second.kill();
          failUnseen(path);
          if (isEvicted) evict(path);
          for (const readOnly of [true, false]) {
            const heap = openHeap(path, { readOnly });
            // A service must not run on pages that can go at any time.
            if (!readOnly) evict(path);
            expectEntries(heap, 900, 2);
            heap.close();
          }
          expectClosedWith(900, 2);
        });
      }

      for (const ending of ['closes', 'is killed']) {
        it(`a newer handle does not seal the file when the only one that could hear of a failure ${ending}`, async () => {
          const older = await start({ durability, flushInterval: NEVER }, [['set', { count: 500 }], 'sync', 'close']);
          expect([await older.step(), await older.step()]).to.deep.equal([500, 'done']);
          failUnseen(path);
          const newer = Heap.open(path);
          if (ending === 'closes') {
            expect(await older.step()).to.equal('HEAP_IO');
            expectCode('HEAP_IO', () => newer.close());
            openHeap(path).close();
          } else {
            await older.kill();
            newer.close();
          }
          expectClosedWith(500);
        });
      }
    });
  }

  it('a running service hears of a failed write-back, refuses writes, and says so when it ends', async () => {
    const service = await start({}, [['set', { count: 500 }], 'awaitRefusal']);
    await service.step();
    failUnseen(path);
    expect(await service.step()).to.equal('HEAP_IO');
    service.tell();
    await service.ended;
    expect(service.errors).to.match(/^everheap: .*x\.heap: a sync failed \(EIO\).*\n$/);
    openHeap(path).close();
    expectClosedWith(500);
  });

  it('a program whose background sync has failed says so when it ends', async () => {
    const service = await start({}, [['set', { count: 20 }], 'awaitRefusal']);
    disk.failFrom(`${path}-log`, 8192);
    await service.step();
    expect(await service.step()).to.equal('HEAP_IO');
    service.tell();
    await service.ended;
    disk.mend();
    expect(service.errors).to.match(/^everheap: .*x\.heap: a sync failed \(EIO\).*\n$/);
  });

  it('a rollback from an undo file that could not be written is never built on', async () => {
    const plan = [['set', { count: 500 }], 'sync', ['setAndRollBack', { count: 500, version: 2 }], 'close'];
    const service = await start({}, plan);
    for (const outcome of [500, 'done', 500]) expect(await service.step()).to.equal(outcome);
    disk.failFromStart();
    expect(writeBack(`${path}-undo`), 'the write-back succeeds').to.equal(false);
    disk.mend();
    evict(`${path}-undo`);
    expect([await service.step(), await service.step()]).to.deep.equal(['rolled back', 'HEAP_IO']);
    openHeap(path).close();
    expectClosedWith(500);
  });

  it('a restored copy whose write has failed is put on disk by the next open', async () => {
    const source = openHeap();
    for (let key = 0; key < 500; key++) source.map('map').set(key, valueOf(key, 1));
    await source.backup(tempPath('backup.heap'));
    run('fallocate', '-l', `${fs.statSync(tempPath('backup.heap')).size}`, path);
    fs.writeFileSync(path, fs.readFileSync(tempPath('backup.heap')), { flag: 'r+' });
    disk.failFrom(path, FAILING_OFFSET);
    expectCode('HEAP_IO', () => Heap.open(path));
    disk.mend();
    openHeap(path).close();
    expectClosedWith(500);
  });

  it('the new files keep their owner and mode, and a read-only handle and its views follow to them', async () => {
    const plan = [['set', { count: 500 }], 'endCheckpoints', 'writeView', 'sync', 'close'];
    const service = await start({ mode: 0o640 }, plan);
    for (const outcome of [500, 'done', 6, 'done']) expect(await service.step()).to.equal(outcome);
    const files = ['', '-base', '-log'].map((suffix) => path + suffix);
    for (const file of files) fs.chownSync(file, 1234, 5678);
    const before = files.map((file) => fs.statSync(file).ino);
    const reader = openHeap(path, { readOnly: true });
    const view = reader.view(reader.find('block'));
    disk.failFrom(path, FAILING_OFFSET);
    expect(await service.step()).to.equal('HEAP_IO');
    disk.mend();

    const writer = openHeap(path);
    writer.map('map').set(0, 'later');
    writer.write(writer.find('block'), 'latest');
    expect([reader.map('map').get(0), `${view}`, writer.refCount]).to.deep.equal(['later', 'latest', 2]);
    const after = files.map((file) => fs.statSync(file));
    expect(after.map(({ uid, gid, mode }) => [uid, gid, mode & 0o777])).to.deep.equal(
      Array(3).fill([1234, 5678, 0o640]),
    );
    expect(after.filter(({ ino }, index) => ino === before[index])).to.deep.equal([]);
    expect(fs.readdirSync(disk.folder)).to.have.members(['lost+found', 'x.heap', 'x.heap-base', 'x.heap-log']);
  });

  it('a commit is not built on pages that the kernel has dropped', async () => {
    createHeap('periodic');
    const plan = [['set', { count: 500 }], 'sync', ['set', { count: 500, version: 2 }]];
    const service = await start({ flushInterval: NEVER }, plan);
    expect([await service.step(), await service.step()]).to.deep.equal([500, 'done']);
    failUnseen(path);
    expect(await service.step()).to.equal(0);
    await service.kill();
    evict(path);
    openHeap(path).close();
    expectClosedWith(500);
  });

  for (const isInLargeTransaction of [false, true]) {
    const when = isInLargeTransaction ? 'in a large transaction' : 'after it has gone round the log';
    it(`a view does not make an open trust a file that has lost pages, when the writer is killed ${when}`, async () => {
      const laps = [2, 3, 4, 5].map((version) => ['set', { count: 2000, version }]);
      const last = isInLargeTransaction ? [['setAndRollBack', { count: 500, version: 7 }]] : [];
      const plan = ['writeView', ...laps, ['set', { count: 100, version: 6 }], 'sync', ...last];
      const files = isInLargeTransaction ? [path, `${path}-undo`] : [path];
      // A checkpoint that ends just before the kill has synced the file, and leaves no write that could fail.
      for (let tries = 0, hasFailed = false; !hasFailed; tries++) {
        expect(tries, 'tries in which the write-backs succeed').to.be.below(5);
        const service = await start({}, plan);
        for (let step = 0; step < plan.length; step++) await service.step();
        await service.kill();
        disk.failFromStart();
        hasFailed = !files.map(writeBack).includes(true);
        disk.mend();
      }
      files.forEach(evict);
      openHeap(path).close();
      expectClosedWith(100, 6);
    });
  }

  it('a read-only handle that is recovering while the files are replaced goes on with the new ones', async () => {
    const service = await start({}, [['set', { count: 500 }], 'sync', 'close']);
    for (const outcome of [500, 'done']) expect(await service.step()).to.equal(outcome);
    disk.failFrom(path, FAILING_OFFSET);
    expect(await service.step()).to.equal('HEAP_IO');
    disk.mend();
    const reader = startProcess(require.resolve('../roles/lifetimes'), 'recoverSlowly', { path });
    await reader.next();
    openHeap(path).map('map').set('state', 'later');
    expect(await (reader.tell(), reader.result())).to.equal('later');
  });

  it('commits that a killed writer had not synced are kept, though their pages of the log are gone', async function () {
    if (!canTellMounts()) this.skip();
    createHeap('periodic');
    // More than the log's buffer holds, and too few for a checkpoint, which would sync them.
    const service = await start({ flushInterval: NEVER }, [['set', { count: 150 }]]);
    await service.step();
    await service.kill();
    failUnseen(`${path}-log`, 32 * 1024);
    evict(`${path}-log`);
    openHeap(path).close();
    expectClosedWith(150);
  });

  describe('once the cache has dropped pages whose first write failed', () => {
    it('a heap that has lost its shared state and all else is rebuilt, for a read-only handle too', async () => {
      const service = await start({}, [['set', { count: 500 }], 'sync']);
      expect([await service.step(), await service.step()]).to.deep.equal([500, 'done']);
      await service.kill();
      failUnseen(path, 0);
      evict(path);
      const reader = openHeap(path, { readOnly: true });
      expectEntries(reader, 500);
      const writer = openHeap(path);
      writer.map('other').set('key', 'later');
      expect(reader.map('other').get('key')).to.equal('later');
      for (const heap of [reader, writer]) heap.close();
      expectClosedWith(500);
    });

    it('a checkpoint whose failure is not on record is made again', async () => {
      createHeap('periodic');
      const service = await start({}, [['set', { count: 500 }], 'sync', 'close']);
      expect([await service.step(), await service.step()]).to.deep.equal([500, 'done']);
      disk.failFrom(`${path}-base`, FAILING_OFFSET);
      expect(await service.step()).to.equal('HEAP_IO');
      disk.mend();
      forgetFailure();
      evict(`${path}-base`);
      expect(await (await start({}, ['close'])).step()).to.equal('done');
      await (await start({}, [])).kill();
      disk.remount();
      expectEntries(openHeap(path), 500);
    });

    it('a service can use the free space that was among them', async () => {
      createHeap('periodic');
      const first = await start({}, [['set', { count: 5 }], 'sync']);
      expect([await first.step(), await first.step()]).to.deep.equal([5, 'done']);
      await first.kill();
      expect(writeBack(path)).to.equal(true);
      // A writer touches pages ahead of its allocations.
      run('dd', 'if=/dev/zero', `of=${path}`, 'bs=1M', 'seek=1', 'count=1', 'conv=notrunc');
      failUnseen(path, 1 << 20);
      const second = await start({}, [['set', { count: 3000 }], 'close']);
      evict(path);
      expect([await second.step(), await second.step()]).to.deep.equal([3000, 'done']);
      expectClosedWith(3000);
    });

    it('a restored copy is refused', async function () {
      const source = openHeap();
      for (let key = 0; key < 500; key++) source.map('map').set(key, valueOf(key, 1));
      await source.backup(tempPath('backup.heap'));
      const bytes = fs.readFileSync(tempPath('backup.heap'));
      run('fallocate', '-l', `${bytes.length}`, path);
      fs.writeFileSync(path, bytes.subarray(0, FAILING_OFFSET), { flag: 'r+', flush: true });
      fs.writeFileSync(path, bytes, { flag: 'r+' });
      failUnseen(path);
      evict(path);
      if (!failsToRead(path)) this.skip();
      for (const readOnly of [true, false]) {
        expect(expectCode('HEAP_IO', () => Heap.open(path, { readOnly })).message).to.include('restore a backup');
      }
    });

    it('a read-only handle is refused beside the service that has lost them', async function () {
      createHeap('periodic');
      const service = await start({ flushInterval: NEVER }, [['set', { count: 500 }]]);
      await service.step();
      expect(writeBack(path)).to.equal(true);
      // Only pages that nobody has mapped can be dropped from outside.
      run('dd', 'if=/dev/zero', `of=${path}`, 'bs=1M', 'seek=3', 'count=1', 'conv=notrunc');
      failUnseen(path, 3 << 20);
      evict(path);
      if (!failsToRead(path)) this.skip();
      expectCode('HEAP_IO', () => Heap.open(path, { readOnly: true }));
    });

    it("a 'process' heap is not closed with zeros in their place", async function () {
      createHeap('process');
      const first = await start({}, [['set', { count: 500 }], 'writeLargeValue']);
      expect([await first.step(), await first.step()]).to.deep.equal([500, 'done']);
      await first.kill();
      failUnseen(path);
      const second = await start({}, ['close']);
      evict(path);
      if (!failsToRead(path)) this.skip();
      expect(await second.step()).to.equal('HEAP_IO');
      expectCode('HEAP_UNCLEAN', () => Heap.open(path));
    });
  });

  it('a block of the base that is on the disk, and cannot be read, is not taken for zeros', async () => {
    const first = await start({}, [['set', { count: 500 }], 'close']);
    expect([await first.step(), await first.step()]).to.deep.equal([500, 'done']);
    await (await start({}, [])).kill();
    disk.remount();
    // The log may lie after the base, where it cannot be read either.
    fs.readFileSync(`${path}-log`);
    disk.failFrom(`${path}-base`, FAILING_OFFSET);
    expectCode('HEAP_IO', () => Heap.open(path, { readOnly: true }));
    disk.mend();
    expectEntries(openHeap(path), 500);
  });

  describe("with durability 'process'", () => {
    beforeEach(() => createHeap('process'));

    function expectUnclean() {
      for (const readOnly of [true, false]) {
        expect(expectCode('HEAP_UNCLEAN', () => Heap.open(path, { readOnly })).message).to.include('disk has failed');
      }
    }

    for (const offset of [0, FAILING_OFFSET]) {
      it(`a sync that fails from byte ${offset} on is HEAP_UNCLEAN, also after a remount`, async () => {
        const service = await start({ durability: 'process' }, [['set', { count: 500 }], 'sync', 'close']);
        await service.step();
        disk.failFrom(path, offset);
        expect([await service.step(), await service.step()]).to.deep.equal(['HEAP_IO', 'HEAP_IO']);
        // With the header's page out of reach, the record of the failure never gets to the disk.
        writeBack(path);
        disk.mend();
        expectUnclean();
        salvage(path, tempPath('saved.heap'));
        expectEntries(openHeap(tempPath('saved.heap')), 500);
        disk.remount();
        expectUnclean();
      });
    }

    it('a write-back that fails after a kill, unseen, is HEAP_UNCLEAN once new pages are gone', async () => {
      const service = await start({ durability: 'process' }, [['set', { count: 500 }]]);
      await service.step();
      await service.kill();
      failUnseen(path);
      evict(path);
      expectUnclean();
      expectUnclean();
    });

    it('a write-back that fails after a kill, unseen, makes the next close write a new file', async () => {
      const service = await start({ durability: 'process' }, [['set', { count: 500 }]]);
      await service.step();
      await service.kill();
      failUnseen(path);
      const reader = openHeap(path, { readOnly: true });
      openHeap(path).close();
      const writer = openHeap(path);
      writer.map('other').set('key', 'later');
      expect(reader.map('other').get('key')).to.equal('later');
      for (const heap of [reader, writer]) heap.close();
      expectClosedWith(500);
    });
  });
});

describe('on a disk that works, a killed heap is not rebuilt', () => {
  useVolumes(() => new Disk());

  beforeEach(function () {
    disk = new Disk();
    path = join(disk.folder, 'x.heap');
    if (!canTellMounts()) this.skip();
  });

  function expectResumed(count, version = 1) {
    const { ino } = fs.statSync(path);
    for (const readOnly of [true, false]) {
      const heap = openHeap(path, { readOnly });
      expect(heap.core.store.connection.found).to.equal('killed');
      expectEntries(heap, count, version);
      heap.close();
    }
    expect(fs.statSync(path).ino).to.equal(ino);
    expectClosedWith(count, version);
  }

  /** Goes round the log, so that it no longer has all the commits since the open. */
  const LAPS = Array.from({ length: 4 }, () => ['set', { count: 2000 }]);

  it('while its pages are still dirty', async () => {
    const service = await start({ initialSize: 0 }, [...LAPS, ...LAPS]);
    for (let lap = 0; lap < 2 * LAPS.length; lap++) await service.step();
    await service.kill();
    expectResumed(2000);
  });

  it('when it is written back, and holds its recent commits, whatever views and an open transaction have done', async () => {
    const service = await start({}, [
      ['set', { count: 500 }],
      'writeView',
      ['setAndRollBack', { count: 5, version: 2 }],
    ]);
    for (const outcome of [500, 6, 5]) expect(await service.step()).to.equal(outcome);
    await service.kill();
    expect(writeBack(path)).to.equal(true);
    evict(path);
    expectResumed(500);
    const heap = openHeap(path);
    expect(`${heap.read(heap.find('block'))}`).to.equal('viewed');
  });

  it('when it has views, and a rollback has left free space unlike the log', async () => {
    const service = await start({}, [['set', { count: 500 }], 'writeView', 'rollBackOverFreeSpace']);
    for (let step = 0; step < 3; step++) await service.step();
    await service.kill();
    expect(writeBack(path)).to.equal(true);
    expectResumed(500);
  });

  it('when the background has synced it since the commits that the log no longer has', async () => {
    const plan = [...LAPS, ...LAPS, 'awaitLiveSync'];
    const service = await start({ initialSize: 0 }, plan, { liveSyncInterval: 50 });
    for (let lap = 0; lap < 2 * LAPS.length; lap++) await service.step();
    expect(await service.step()).to.equal(true);
    await service.kill();
    expect(writeBack(path)).to.equal(true);
    expectResumed(2000);
  });
});
