import { deepStrictEqual } from 'node:assert';
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../src';
import { compact } from '../../src/inspect';
import { startProcess } from '../support/actor';
import { useStoppedClock } from '../support/clock';
import { expectCode, openHeap, pathOf, tempPath, unverified } from '../support/fixture';
import { copyOfOpen } from '../support/model';
import { contentsOf, digestsOf, everheap, filesOf, freeAll, furnish, overwrite, PAGE } from '../copy/specimen';
import { endingOf, needs } from '../support/platform';

const valueFor = (key) => `${key % 10 === 0 ? 'kept' : 'SECRET'} ${key} `.padEnd(key % 500 < 2 ? 3000 : 100, '.');
const keyFor = (key) => `${key % 10 === 0 ? 'kept' : 'SECRET'}:${key}`;

/** Fills a map, and deletes nine entries in ten. */
function thinOut(map, count) {
  for (let key = 0; key < count; key++) map.set(keyFor(key), valueFor(key));
  for (let key = 0; key < count; key++) if (key % 10 !== 0) map.delete(keyFor(key));
}

function thinned(count, options = {}, path = tempPath()) {
  const heap = openHeap(path, options);
  thinOut(heap.map('m'), count);
  heap.close();
  return path;
}

function expectKept(path, count) {
  const heap = openHeap(path);
  const map = heap.map('m');
  expect(map.size).to.equal(count / 10);
  for (let key = 0; key < count; key += 10) expect(map.get(keyFor(key))).to.equal(valueFor(key));
  heap.close();
}

function expectNoSecrets(path) {
  for (const file of filesOf(path)) expect(fs.readFileSync(file).includes('SECRET'), file).to.equal(false);
}

describe('compact', () => {
  const advance = useStoppedClock();
  const plain = (heap) => heap.map('m');
  const pooled = (heap) => heap.map('m', { allocator: heap.multiSizeAllocator('a', { chunkSize: 128, chunks: 16 }) });

  for (const [count, open] of [
    [100, plain],
    [3000, plain],
    [30_000, plain],
    [10_000, pooled],
  ]) {
    it(`leaves a ${open.name} map of ${count}, with 90% deleted, no larger than 1.5 fresh ones, and erases them`, () => {
      const [heap, fresh] = [openHeap(), openHeap()];
      thinOut(open(heap), count);
      for (let key = 0, map = open(fresh); key < count; key += 10) map.set(keyFor(key), valueFor(key));
      const path = pathOf(heap);
      for (const each of [heap, fresh]) each.close();
      const { size } = fs.statSync(path);
      expect(filesOf(path).filter((file) => fs.readFileSync(file).includes('SECRET')).length).to.be.above(1);

      const report = compact(path);
      expect(report).to.deep.equal({ bytesBefore: size, bytesAfter: fs.statSync(path).size, expired: 0 });
      expect(report.bytesAfter).to.be.at.most(1.5 * fs.statSync(pathOf(fresh)).size);
      expectNoSecrets(path);
      expectKept(path, count);
      expectNoSecrets(path);
    });
  }

  it('carries every kind of thing, with each block and chunk at its pointer, twice over', () => {
    let heap = openHeap();
    const path = pathOf(heap);
    const blocks = furnish(heap);
    const before = contentsOf(heap, blocks);
    const { commits, mallocs } = heap.stats();
    for (let round = 1; round <= 2; round++) {
      heap.close();
      compact(path);
      heap = openHeap(path);
      deepStrictEqual(contentsOf(heap, blocks), before);
      expect(heap.stats()).to.include({ commits: commits + round, mallocs });
    }
    expectCode('HEAP_WRONG_TYPE', () => heap.map('coded'));
    const moved = heap.realloc(heap.unbind('aligned'), 100_000);
    expect(moved % 4096).to.equal(0);
    blocks.delete(before.names.find(([name]) => name === 'aligned')[2]);
    freeAll(heap, blocks);
  });

  it('erases freed blocks and chunks that lie between live ones, and entries that have expired', () => {
    const heap = openHeap();
    const pool = heap.cachedAllocator('pool', { chunkSize: 24, chunks: 100 });
    const blocks = [
      [heap, 24],
      [heap, 2400],
      [pool, 24],
    ].flatMap(([source, size]) => Array.from({ length: 20 }, () => [source, source.calloc(size, 1), size]));
    blocks.forEach(([source, ptr, size], index) => {
      heap.write(ptr, Buffer.alloc(size, index % 2 ? 'SECRET' : 'kept'));
      if (index % 2) source.free(ptr);
    });
    heap.map('m').set('old', 'SECRET', { ttl: 5 }).set('young', 'kept', { ttl: 50 });
    heap.close();
    advance(10);
    expect(compact(pathOf(heap)).expired).to.equal(1);
    expectNoSecrets(pathOf(heap));
    expect([...openHeap(pathOf(heap)).map('m').keys()]).to.deep.equal(['young']);
  });

  const pins = {
    'The block "late" at': (heap) => heap.findOrCreate('late', 5000),
    'The unnamed block at': (heap) => heap.malloc(5000),
    'of the allocator "pool"': (heap) => heap.cachedAllocator('pool', { chunkSize: 5000, chunks: 2 }).malloc(5000),
  };
  for (const [words, allocate] of Object.entries(pins)) {
    it(`names what keeps the file long: ${words}`, () => {
      const heap = openHeap();
      const map = heap.map('m').set('large', Buffer.alloc(1 << 20));
      const ptr = allocate(heap);
      map.clear();
      heap.close();
      const { status, stdout } = everheap('compact', pathOf(heap));
      expect(status).to.equal(0);
      expect(stdout).to.include(words).and.include(`at ${ptr} (5,000 bytes`).and.include('keeps the file long');
      expect(openHeap(pathOf(heap)).sizeOf(ptr)).to.equal(5000);
    });
  }

  it('keeps a dangling name dangling', () => {
    const heap = unverified(openHeap());
    heap.free(heap.findOrCreate('gone', 8));
    const { problems } = heap.verify();
    heap.close();
    compact(pathOf(heap));
    expect(unverified(openHeap(pathOf(heap))).verify().problems)
      .to.deep.equal(problems)
      .and.have.length(1);
  });

  for (const durability of ['periodic', 'commit', 'process']) {
    it(`keeps the mode, the owner and the durability '${durability}', through a symbolic link`, function () {
      needs(this, 'file modes');
      const path = thinned(100, { durability, mode: 0o664 });
      if (process.getuid() === 0) fs.chownSync(path, 1234, 5678);
      const { mode, uid, gid } = fs.statSync(path);
      const link = tempPath();
      fs.symlinkSync(path, link);
      compact(link);
      expect(fs.lstatSync(link).isSymbolicLink()).to.equal(true);
      expect(fs.statSync(path)).to.include({ mode, uid, gid });
      expect(openHeap(path).core.store.connection.durability).to.equal(durability);
    });
  }

  it('recovers a heap that was left open', () => {
    const heap = openHeap(tempPath(), { flushInterval: 1e9 });
    thinOut(heap.map('m'), 300);
    const copy = copyOfOpen(heap);
    compact(copy);
    expectNoSecrets(copy);
    expectKept(copy, 300);
  });

  it('needs the heap alone', () => {
    const path = thinned(100);
    for (const readOnly of [true, false]) {
      const heap = openHeap(path, { readOnly });
      expectCode('HEAP_BUSY', () => compact(path));
      const { status, stderr } = everheap('compact', path);
      expect(stderr).to.match(/^everheap: .*needs the heap alone.*\n$/);
      expect(status).to.equal(2);
      heap.close();
    }
    expectKept(path, 100);
  });

  it('keeps a commit that another process tries to make just before the rename', async () => {
    const path = thinned(100);
    const compactor = startProcess(require.resolve('./roles'), 'compactSlowly', { path });
    await compactor.next();
    const writer = startProcess(require.resolve('./roles'), 'commit', { path });
    await writer.next();
    // It needs far less time than this to commit to the old file, if nothing holds it back.
    await sleep(500);
    compactor.tell();
    await Promise.all([compactor.result(), writer.result()]);
    expect(openHeap(path).map('late').get('state')).to.equal('committed');
  });

  it('leaves alone a damaged heap, a lone copy of an open one, and a file that is none', () => {
    const [damaged, lone, foreign, missing] = [thinned(3000), tempPath(), tempPath(), tempPath()];
    overwrite(damaged, 18 * PAGE);
    fs.copyFileSync(pathOf(openHeap()), lone);
    fs.writeFileSync(foreign, 'notes');
    const codes = { HEAP_CORRUPT: damaged, HEAP_UNCLEAN: lone, HEAP_FOREIGN_FILE: foreign, HEAP_NOT_FOUND: missing };
    for (const [code, path] of Object.entries(codes)) {
      const before = digestsOf(path);
      const { message } = expectCode(code, () => compact(path));
      if (path === damaged || path === lone) expect(message).to.include('everheap salvage');
      expect(digestsOf(path)).to.deep.equal(before);
    }
  });

  it('leaves nothing after a kill that Heap.remove does not take', () => {
    const heap = openHeap();
    heap.close();
    const path = pathOf(heap);
    fs.copyFileSync(path, `${path}.compact.tmp`);
    Heap.remove(path);
    expect(filesOf(path)).to.deep.equal([]);
  });

  it('leaves a whole heap when it is killed at any step, and tidies up the next time', () => {
    const heap = openHeap(tempPath(), { flushInterval: 1e9 });
    thinOut(heap.map('m'), 300);
    let step = 1;
    for (; ; step++) {
      // A heap that was left open is the hard case: it needs its base and log until the new file has its name.
      const path = copyOfOpen(heap);
      const ending = endingOf(spawnSync(process.execPath, [join(__dirname, 'interrupted.js'), path, `${step}`]));
      expectKept(path, 300);
      if (ending === 0) break;
      expect(ending).to.equal('SIGKILL');
      compact(path);
      expect(filesOf(path)).to.deep.equal([path]);
    }
    expect(step).to.be.above(10);
  });

  describe('on a full disk', () => {
    let disk;
    beforeEach(function () {
      fs.mkdirSync((disk = tempPath('disk')));
      if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=8m', 'tmpfs', disk]).status === 0) return;
      disk = undefined;
      this.test.title += ' (needs the right to mount)';
      this.skip();
    });
    afterEach(() => disk && spawnSync('umount', ['--lazy', disk]));
    const fillLeaving = (bytes) => {
      const filler = join(disk, 'filler');
      fs.rmSync(filler, { force: true });
      const { bavail, bsize } = fs.statfsSync(disk);
      fs.writeFileSync(filler, Buffer.alloc(bavail * bsize - bytes));
    };

    it('fails with the heap as it was, wherever the room runs out', () => {
      const path = thinned(10_000, { durability: 'process' }, join(disk, 'x.heap'));
      const before = digestsOf(path);
      for (const pages of [0, 1, 20, 33, 50]) {
        fillLeaving(pages * PAGE);
        expectCode('HEAP_NO_SPACE', () => compact(path));
        expect(digestsOf(path)).to.deep.equal(before);
      }
      expectKept(path, 10_000);
    });

    it('uses the room of the base, which a closed heap can do without', () => {
      const path = thinned(10_000, {}, join(disk, 'x.heap'));
      fillLeaving(0);
      expect(compact(path).bytesAfter).to.be.below(500_000);
      expectKept(path, 10_000);
      Heap.remove(path);
    });
  });
});
