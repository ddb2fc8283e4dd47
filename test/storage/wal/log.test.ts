import { closeSync, constants, existsSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { constants as os } from 'node:os';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { salvage } from '../../../src/inspect';
import { system } from '../../../src/mapping/system';
import { SharedAt } from '../../../src/storage/format/shared-layout';
import { backUp } from '../../../src/storage/store/copies';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';

const LAP = 1n << 42n;
const LAPS = 1n << 22n;
/** Too large for the buffer in the shared state. */
const LARGE = 40_000;

/** Leaves the log as so many laps of large commits would, which never pass through the buffer. */
function skipLaps(heap, laps) {
  const { wal, live } = heap.core.store.writer;
  wal.stopBackground();
  wal.checkpoint();
  const lsns = new BigUint64Array(live.shared.words.buffer);
  const bufferStart = SharedAt.LogEnd + 8;
  for (const at of [SharedAt.LogEnd, bufferStart, SharedAt.LogSynced, SharedAt.LogCheckpointed]) {
    lsns[at / 8] += laps * LAP;
  }
  wal.startBackground(100);
}

describe('the log', () => {
  it('takes a small commit after millions of laps of large ones, and when its count of laps starts over', () => {
    const heap = openHeap();
    const map = heap.map('map');
    for (const text of ['first small commit', 'second small commit']) {
      for (let quarter = 0; quarter < 3; quarter++) {
        map.set('large', Buffer.alloc(LARGE, quarter));
        skipLaps(heap, LAPS / 4n);
      }
      map.set('large', Buffer.alloc(LARGE));
      skipLaps(heap, 0n);
      map.set('small', text);
      heap.sync();
      expect(readFileSync(`${pathOf(heap)}-log`).includes(text), text).to.equal(true);
      expect(
        openHeap(copyHeap(pathOf(heap)))
          .map('map')
          .get('small'),
      ).to.equal(text);
    }
  });

  it('is passed by when a sync has failed, so that a backup still saves commits and views', async () => {
    const [heap, backup] = [Heap.open(tempPath()), tempPath()];
    const ptr = heap.malloc(6);
    heap.view(ptr).write('viewed');
    heap.core.store.connection.live.shared.set(SharedAt.SyncFailure, os.errno.EIO);
    try {
      await heap.backup(backup);
    } finally {
      expectCode('HEAP_IO', () => heap.close());
    }
    expect(openHeap(backup).read(ptr).toString()).to.equal('viewed');
  });

  it('refuses a new writer if it has lost an unsynced commit, which salvage still finds', () => {
    const heap = Heap.open(tempPath(), { flushInterval: 1e9 });
    const path = pathOf(heap);
    heap.map('map').set('large', Buffer.alloc(LARGE, 'unsynced'));
    const log = readFileSync(`${path}-log`);
    const write = (bytes) => writeFileSync(`${path}-log`, bytes, { flag: 'r+' });
    write(Buffer.from(log).fill(0, 8192, 12288));
    expectCode('HEAP_CORRUPT', () => Heap.open(path));
    const out = tempPath();
    salvage(path, out);
    expect(openHeap(out).map('map').get('large')).to.deep.equal(Buffer.alloc(LARGE, 'unsynced'));
    write(log);
    heap.close();
  });

  it('gives a backup the commit of a writer that died before it moved the end', async () => {
    const [heap, backup] = [openHeap(tempPath(), { flushInterval: 1e9 }), tempPath()];
    const map = heap.map('map').set('state', 'before');
    const { shared } = heap.core.store.connection.live;
    const end = shared.get(SharedAt.LogEnd);
    map.set('state', 'after');
    shared.set(SharedAt.LogEnd, end);
    shared.seqlock.beginChange();
    // Not `heap.backup`, which begins with a read, and so would finish the commit.
    await backUp(heap.core.store, backup, false);
    expect(openHeap(backup).map('map').get('state')).to.equal('after');
  });

  it('keeps the names of its side files from a backup, even where it has none', async () => {
    const heap = openHeap(tempPath(), { durability: 'process' });
    for (const suffix of ['-base', '-log', '-undo']) {
      const failure = await heap.backup(pathOf(heap) + suffix).catch((error) => error);
      expect([failure?.code, existsSync(pathOf(heap) + suffix)]).to.deep.equal(['HEAP_FOREIGN_FILE', false]);
    }
  });

  it('reaches every part of a base that is checkpointed in parts', () => {
    const heap = openHeap();
    const size = 800 * 2 ** 20;
    const ptr = heap.malloc(size);
    const edges = Array.from({ length: size / 2 ** 22 }, (_, index) => (index + 1) * 2 ** 22);
    const textAt = (edge) => `${edge}`.padStart(16, '.');
    for (const edge of edges) heap.write(ptr, textAt(edge), edge - 8 - ptr);
    heap.close();
    const base = openSync(`${pathOf(heap)}-base`, 'r');
    const found = edges.map((edge) => {
      const bytes = Buffer.alloc(16);
      readSync(base, bytes, 0, 16, edge - 8);
      return `${bytes}`;
    });
    closeSync(base);
    expect(found).to.deep.equal(edges.map(textAt));
  });

  it('ends a sync with a timeout when a stopped process has the log, beside a flush thread that never rests', () => {
    const heap = openHeap(tempPath(), { lockTimeout: 0, flushInterval: 1 });
    const map = heap.map('map');
    const log = system.openFile(`${pathOf(heap)}-log`, constants.O_RDWR, 0);
    try {
      // As a process does that is stopped while it writes the log. Each flush now waits a second, and fails.
      while (!system.tryLock(log, 0, true));
      map.set('state', 'committed');
      system.pause(50_000);
      expectCode('HEAP_LOCK_TIMEOUT', () => heap.sync());
    } finally {
      system.closeFile(log);
    }
  });
});
