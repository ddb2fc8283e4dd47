// What a few writes send to a real device, and what a cold start reads from it.
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../src';
import { copyHeap } from '../support/heap-files';
import { randomInts } from '../support/seed';
import { Disk, evict, run, useVolumes } from '../support/volumes';

const PAGE = 4096;
const ENTRIES = 25_000;
const WRITES = 300;
const [SECTORS_READ, SECTORS_WRITTEN] = [2, 6];
const random = randomInts();

describe('the page cache of a live file', function () {
  this.timeout(60_000);
  let disk, path, heap;
  afterEach(() => heap?.close());
  useVolumes(() => new Disk());

  const valueOf = (key) => `${key}`.padEnd(1000, '.');
  const keys = Array.from({ length: ENTRIES }, (_, key) => key);
  const bytesOf = (field) =>
    512 *
    fs
      .readFileSync(`/sys/block/${basename(disk.device)}/stat`, 'utf8')
      .trim()
      .split(/\s+/)[field];

  function load() {
    disk = new Disk();
    path = join(disk.folder, 'x.heap');
    heap = Heap.open(path);
    heap.map('m').setMany(keys.map((key) => [key, valueOf(key)]));
    heap.close();
  }

  /** An overwrite changes one page, or two. The log, the shared state and the journal add a little. */
  function expectFewPagesWritten() {
    run('sync', '-f', disk.folder);
    const before = bytesOf(SECTORS_WRITTEN);
    for (let done = 0; done < WRITES; done++) heap.map('m').set(random(ENTRIES), valueOf(done));
    run('sync', '-f', disk.folder);
    expect((bytesOf(SECTORS_WRITTEN) - before) / WRITES / PAGE).to.be.within(1, 2);
  }

  it('sends only the changed pages to the disk, after a load and after a cold walk of the whole heap', () => {
    load();
    heap = Heap.open(path);
    expectFewPagesWritten();
    heap.close();
    evict(path);
    const reader = Heap.open(path, { readOnly: true });
    expect(reader.verify().problems).to.deep.equal([]);
    reader.close();
    heap = Heap.open(path);
    expectFewPagesWritten();
  });

  it('does so after a rebuild, and after the base has been made anew', () => {
    load();
    heap = Heap.open(path);
    const copy = join(fs.mkdtempSync(join(disk.image, '..', 'copy-')), 'x.heap');
    copyHeap(path, copy);
    heap.close();
    copyHeap(copy, path);
    disk.remount();
    heap = Heap.open(path);
    expect(heap.core.store.connection.found).to.equal('needs a rebuild');
    expectFewPagesWritten();
    heap.close();
    fs.rmSync(`${path}-base`);
    disk.remount();
    heap = Heap.open(path);
    expectFewPagesWritten();
  });

  it('is filled with the pages that a few reads need, and with the whole file when many miss', async () => {
    load();
    disk.remount();
    heap = Heap.open(path);
    const map = heap.map('m');
    const { size } = fs.statSync(path);
    const before = bytesOf(SECTORS_READ);
    for (let done = 0; done < 10; done++) map.get(random(ENTRIES));
    expect(bytesOf(SECTORS_READ) - before).to.be.below(size / 20);
    // These touch a fifth of the pages. A machine that is too busy to miss them quickly gets another try.
    for (let first = 0; first < 3 && bytesOf(SECTORS_READ) - before < 0.9 * size; first++) {
      map.getMany(keys.filter((key) => key % 25 === 8 * first));
      await sleep(500);
    }
    expect(bytesOf(SECTORS_READ) - before).to.be.above(0.9 * size);
  });
});
