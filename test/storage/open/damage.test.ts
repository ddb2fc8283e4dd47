import { spawnSync } from 'node:child_process';
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { fuzz } from '../../soak/fuzz';
import { killActors } from '../../support/actor';
import { expectCode, openHeap, pathOf, tempPath, unverified } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';
import { endingOf } from '../../support/platform';
import { seed } from '../../support/seed';

const OPEN_SYNCS = 528;
const FIRST_UNDO_ENTRY = 4096;
const TOP = 65536;
const MIB = 2 ** 20;

function setWord(path, at, value) {
  const bytes = readFileSync(path);
  bytes.writeBigUInt64LE(BigInt(value), at);
  writeFileSync(path, bytes, { flag: 'r+' });
}

describe('a damaged heap', () => {
  afterEach(killActors);

  it('works or throws a HeapError, whatever befalls its header, its log or its blocks', async () => {
    const cases = 60;
    const noticed = await fuzz({ folder: dirname(tempPath()), seed, cases });
    // Some damage hits bytes that mean nothing.
    expect(noticed).to.be.within(cases / 10, cases - 1);
  });

  it('is rebuilt if the range of an undo entry wraps around', () => {
    const path = tempPath();
    const diesInTransaction = `
      const { Heap } = require(${JSON.stringify(require.resolve('../../../dist'))});
      const heap = Heap.open(process.argv[1], { durability: 'commit' });
      const ptr = heap.malloc(8);
      heap.write(ptr, Buffer.from('was kept'));
      heap.bind('word', ptr);
      heap.transaction(() => {
        heap.write(ptr, Buffer.from('not kept'));
        process.kill(process.pid, 'SIGKILL');
      });`;
    const child = spawnSync(process.execPath, ['-e', diesInTransaction, path]);
    expect(String(child.stderr)).to.equal('');
    expect(endingOf(child)).to.equal('SIGKILL');
    // As after a death in a sync, which makes the next open compare the file with the log.
    setWord(path, OPEN_SYNCS, 1);
    setWord(path, FIRST_UNDO_ENTRY, 2n ** 64n - 8n);
    for (const readOnly of [true, false]) {
      const heap = openHeap(path, { readOnly });
      expect(String(Buffer.from(heap.read(heap.find('word'))))).to.equal('was kept');
      heap.close();
    }
  });

  it('is not grown to a size that damage to its base asks for', async () => {
    const [heap, backup] = [unverified(openHeap()), tempPath()];
    setWord(`${pathOf(heap)}-base`, TOP, 500 * MIB);
    const copy = copyHeap(pathOf(heap));
    for (const readOnly of [true, false]) expectCode('HEAP_CORRUPT', () => Heap.open(copy, { readOnly }));
    await heap.backup(backup);
    for (const path of [copy, backup]) expect(statSync(path).size).to.be.below(MIB);
  });

  it('is grown to a size that its log asks for', () => {
    const heap = openHeap();
    const ptr = heap.malloc(5 * MIB);
    heap.sync();
    const copy = copyHeap(pathOf(heap));
    // As after a power cut, since growth is not synced.
    for (const suffix of ['', '-base']) truncateSync(copy + suffix, 128 * 1024);
    for (const readOnly of [true, false]) expect(openHeap(copy, { readOnly }).read(ptr)).to.have.length(5 * MIB);
  });

  it('is not grown to a size that damage to its live file asks for', () => {
    const heap = unverified(openHeap());
    setWord(pathOf(heap), TOP, 500 * MIB);
    expectCode('HEAP_CORRUPT', () => heap.malloc(5000));
    expect(statSync(pathOf(heap)).size).to.be.below(MIB);
  });

  it('does not allocate over its blocks when damage has lowered its top', () => {
    const heap = unverified(openHeap());
    const ptr = heap.calloc(1, 50_000, 7);
    setWord(pathOf(heap), TOP, ptr + 1000);
    expectCode('HEAP_CORRUPT', () => heap.calloc(1, 5000));
    expect(readFileSync(pathOf(heap)).subarray(ptr, ptr + 50_000)).to.deep.equal(Buffer.alloc(50_000, 7));
  });

  it('refuses a free span that is longer than the file', () => {
    const heap = unverified(openHeap());
    const [ptr] = [heap.malloc(5000), heap.malloc(5000)];
    heap.free(ptr);
    heap.close();
    setWord(pathOf(heap), ptr - 24, 2 ** 50 + 1);
    expectCode('HEAP_CORRUPT', () => unverified(openHeap(pathOf(heap))).availChunks(100));
  });
});
