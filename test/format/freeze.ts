// How the frozen heaps were made: `npx tsx test/format/freeze.ts FOLDER`. It overwrites nothing, since each new format
// or feature gets a folder of its own. frozen/ is from the first release, frozen-checksums/ has checksums,
// frozen-sorted/ has sorted maps too, and frozen-caches/ has caches as well. frozen-1.1/ has all that version 1.1 stores.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Heap } from '../../src';
import { addCaches } from './cache-contents';
import { addBlocks, addMaps } from './contents';
import { addPooledMultiMap } from './multimap-contents';
import { addSortedMaps } from './sorted-contents';

/** Only `sync` flushes, so that the last commits are in the log's buffer alone. */
const OPTIONS = { flushInterval: 1e9 };

const lives = {
  closed(path) {
    const heap = Heap.open(path);
    addBlocks(heap);
    addMaps(heap);
    addSortedMaps(heap);
    addCaches(heap);
    addPooledMultiMap(heap);
    heap.close();
    for (const side of ['-base', '-log']) rmSync(path + side);
  },

  /** Dies in a transaction that has spilled, after a write through a view that no log has. */
  killed(path) {
    const heap = Heap.open(path, OPTIONS);
    addBlocks(heap);
    addMaps(heap);
    addSortedMaps(heap);
    addCaches(heap);
    addPooledMultiMap(heap);
    heap.view(heap.find('aligned')).write('viewed');
    heap.transaction(() => {
      for (const { name, kind } of [...heap.bindings()]) {
        if (kind === 'block') heap.write(heap.find(name), Buffer.alloc(heap.sizeOf(heap.find(name))));
        if (kind.endsWith('map') || kind === 'cache') heap.drop(name);
      }
      process.kill(process.pid, 'SIGKILL');
    });
  },

  /**
   * The blocks, sorted maps and caches are in the base, the other maps only in a later lap of the log, and the live file has
   * none of them.
   */
  cut(path) {
    // The log's size follows the heap's. At this size, the maps bring on no checkpoint.
    const heap = Heap.open(path, { ...OPTIONS, initialSize: 2 * 2 ** 20 });
    const stale = readFileSync(path);
    addBlocks(heap);
    addSortedMaps(heap);
    addCaches(heap);
    addPooledMultiMap(heap);
    const scratch = heap.malloc(16_000);
    while (readFileSync(path).readBigUInt64LE(704) >> 42n === 0n) heap.write(scratch, Buffer.alloc(16_000));
    heap.free(scratch);
    // Time for the checkpoint to finish.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    addMaps(heap);
    heap.sync();
    writeFileSync(path, Buffer.concat([stale], heap.stats().fileBytes), { flag: 'r+' });
    process.kill(process.pid, 'SIGKILL');
  },
};

const [folder, life] = process.argv.slice(2);
if (life) {
  lives[life](join(folder, `${life}.heap`));
} else {
  const work = mkdtempSync(join(tmpdir(), 'everheap-freeze-'));
  mkdirSync(folder, { recursive: true });
  for (const name of Object.keys(lives)) {
    const { status } = spawnSync(process.execPath, [...process.execArgv, __filename, work, name], { stdio: 'inherit' });
    if (status) throw new Error(`Could not make ${name}.heap`);
    for (const file of ['', '-base', '-log', '-undo'].map((side) => `${name}.heap${side}`)) {
      if (!existsSync(join(work, file))) continue;
      writeFileSync(join(folder, `${file}.gz`), gzipSync(readFileSync(join(work, file)), { level: 9 }), { flag: 'wx' });
    }
  }
  rmSync(work, { recursive: true });
}
