import { closeSync, copyFileSync, fsyncSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { HeapError } from '../../../src';
import { sizeOf } from '../../../src/allocator/block';
import { ControlAt } from '../../../src/allocator/control';
import { salvage } from '../../../src/inspect';
import { SharedAt } from '../../../src/storage/format/shared-layout';
import { CacheRoot } from '../../../src/structures/cache/root';
import { killActors, startProcess, startThread } from '../../support/actor';
import { flipBits } from '../../support/damage';
import { openHeap, pathOf, reopen, tempPath, unverified } from '../../support/fixture';
import { tellsKillsApart } from '../../support/heap-files';
import { IS_WINDOWS } from '../../support/platform';
import { repack } from '../../support/repack';
import { randomInts } from '../../support/seed';
import { readTally, resetTally } from '../../support/tally';
import { checkBystanders, pretendToBeAlone } from '../roles/cache-sharers';

const ROLES = require.resolve('../roles/cache-sharers');
const BODY = 65536;
const FILLER = 0xa5;

function fill(cache, count) {
  for (let key = cache.size; key < count; key++) cache.set(key, key);
  return cache;
}

function hintsOf(heap) {
  const { memory } = heap.core;
  const start = memory.u64(heap.find('cache') + CacheRoot.Hints);
  return { start, end: start + sizeOf(memory, start) };
}

describe('a reader that stalls between validating its read and storing its hint', () => {
  afterEach(killActors);

  /** Gives all free room to users' blocks before the late store, and says whether they and the heap are whole after it. */
  async function storeLate(heap, upset, start = startProcess) {
    const { memory } = heap.core;
    fill(heap.cache('cache', { maxEntries: 1000 }), 100);
    const hints = hintsOf(heap);
    const reader = start(ROLES, 'hitOnce', { path: pathOf(heap), key: 7 });
    expect(await reader.next()).to.equal('stalled');

    upset(heap);
    const blocks = [];
    for (const { top } = memory; memory.top <= Math.max(top, hints.end);) blocks.push(heap.calloc(1, 1024, FILLER));
    const before = memory.copyOut(hints.start, hints.end - hints.start);
    reader.tell();
    await reader.result();
    expect(memory.peek(hints.start, before.length).equals(before), 'the late store is missing').to.equal(false);
    return { isHarmless: blocks.every((ptr) => heap.read(ptr).every((byte) => byte === FILLER)) && heap.verify().ok };
  }

  const UPSETS = {
    cleared: (heap) => heap.cache('cache').clear(),
    dropped: (heap) => heap.drop('cache'),
    'given more hints': (heap) => fill(heap.cache('cache'), 1000),
    'dropped, and another takes its hints': (heap) => (heap.drop('cache'), fill(heap.cache('c', { maxEntries: 9 }), 9)),
    'dropped on a full disk'(heap) {
      fill(heap.cache('cache'), 1000);
      heap.core.memory.undo.spill = () => {
        throw new HeapError('HEAP_NO_SPACE', 'the disk is full');
      };
      heap.drop('cache');
      delete heap.core.memory.undo.spill;
    },
  };

  for (const [title, upset] of Object.entries(UPSETS)) {
    it(`harms nothing if the cache is ${title} meanwhile`, async () => {
      expect(await storeLate(openHeap(), upset)).to.deep.equal({ isHarmless: true });
    });
  }

  it('harms nothing from a thread of the same process, and the next lone handle frees the hints', async () => {
    let heap = openHeap();
    expect(await storeLate(heap, UPSETS.dropped, startThread)).to.deep.equal({ isHarmless: true });
    const { liveBlocks } = heap.stats();
    heap = reopen(heap);
    expect(heap.stats().liveBlocks).to.equal(liveBlocks - 1);
  });

  it('would harm another block, if hints were freed at once', async () => {
    const heap = unverified(openHeap());
    pretendToBeAlone(heap);
    expect(await storeLate(heap, UPSETS.dropped)).to.deep.equal({ isHarmless: false });
  });
});

describe('processes that hit a cache, while others evict, resize, clear and drop it', () => {
  afterEach(killActors);

  const ROUNDS = Number(process.env.SHARING_ROUNDS ?? 3);
  /** With FREE_HINTS_AT_ONCE=1 this test must fail. */
  const freesHintsAtOnce = Boolean(process.env.FREE_HINTS_AT_ONCE);
  const CAST = [['churn'], ['hit'], ['hit', { readOnly: true }], ['churn'], ['hit']];

  function signal(actor, name) {
    if (actor.hasEnded) throw actor.failure();
    process.kill(actor.pid, name);
  }

  it('get no wrong value and harm no block, while one after another is stopped and killed', async () => {
    const random = randomInts();
    const heap = openHeap(tempPath(), { lockTimeout: 60_000 });
    heap.cache('cache', { maxEntries: 100 });
    const actors = [];
    const tallyOf = (index) => `${pathOf(heap)}.tally-${index}`;

    async function start(index) {
      const [role, options] = CAST[index];
      resetTally(tallyOf(index));
      const args = { path: pathOf(heap), tally: tallyOf(index), seed: random(2 ** 31), freesHintsAtOnce, ...options };
      await (actors[index] = startProcess(ROLES, role, args)).next();
    }

    /** Waits are counted in work done, so that a busy machine gets as far as an idle one. */
    async function progressOf(index, steps) {
      for (const goal = readTally(tallyOf(index)) + steps; readTally(tallyOf(index)) < goal; await sleep(5)) {
        for (const actor of actors) if (actor.hasEnded) throw actor.failure();
      }
    }

    await Promise.all(CAST.map((_, index) => start(index)));
    for (let round = 0; round < ROUNDS; round++) {
      const index = round % CAST.length;
      if (!IS_WINDOWS) signal(actors[index], 'SIGSTOP');
      // It may have been stopped with the lock, so nobody is sure to make progress.
      await sleep(random(60));
      if (!IS_WINDOWS) signal(actors[index], 'SIGCONT');
      await Promise.all(CAST.map((_, each) => progressOf(each, 2)));
      expect(await actors[index].kill(), actors[index].errors).to.equal('SIGKILL');
      heap.transaction(() => checkBystanders(heap));
      await start(index);
    }
    await killActors();
    heap.transaction(() => checkBystanders(heap));

    const alone = reopen(heap);
    for (const { name } of [...alone.bindings()]) alone.drop(name);
    expect(alone.stats().liveBlocks).to.equal(0);
  });
});

describe('hints that differ from the log', () => {
  it('do not make the open after a kill rebuild the heap, which would lose what a view has written', async function () {
    const first = openHeap();
    first.cache('cache', { maxEntries: 10 });
    first.findOrCreate('freed', 20_000);
    first.findOrCreate('viewed', 2000);
    first.close();
    expect(await startProcess(ROLES, 'hitAndDie', { path: pathOf(first) }).ended).to.equal('SIGKILL');
    // The open compares the live file with the log only if it has no dirty page.
    const descriptor = openSync(pathOf(first), 'r+');
    fsyncSync(descriptor);
    closeSync(descriptor);
    const heap = openHeap(pathOf(first));
    if (!tellsKillsApart(heap)) this.skip();
    expect(heap.core.store.connection.found).to.equal('killed');
    expect(heap.read(heap.find('viewed')).every((byte) => byte === 7)).to.equal(true);
  });
});

describe('a hit stores no hint', () => {
  it('after a failed sync, when a store could be a SIGBUS', () => {
    const heap = openHeap();
    const { memory, store } = heap.core;
    const cache = fill(heap.cache('cache', { maxEntries: 10 }), 10);
    const before = memory.copyOut(BODY, memory.top - BODY);
    store.connection.live.shared.set(SharedAt.SyncFailure, 5);
    expect(cache.get(1)).to.equal(1);
    store.connection.live.shared.set(SharedAt.SyncFailure, 0);
    expect(memory.peek(BODY, before.length).equals(before)).to.equal(true);
  });

  it('once an exiting process has closed the heap', async () => {
    const path = tempPath();
    expect(await startProcess(ROLES, 'hitWhileExiting', { path }).result()).to.deep.equal({ isUnchanged: true });
  });
});

describe('a cache that was cleared on a full disk, by a process that died before it had freed the entries', () => {
  it('can be filled, packed and salvaged, and the next open frees them', () => {
    let heap = openHeap();
    const { core } = heap;
    const cache = fill(heap.cache('cache', { maxEntries: 2000 }), 2000);
    core.disposal.finishIfPossible = () => undefined;
    core.memory.undo.spill = () => {
      throw new HeapError('HEAP_NO_SPACE', 'the disk is full');
    };
    cache.clear();
    delete core.memory.undo.spill;
    expect(core.disposal.hasPendingBlocks).to.equal(true);
    fill(cache, 500);
    repack(heap);
    heap.close();

    const [damaged, out] = [tempPath(), tempPath()];
    copyFileSync(pathOf(heap), damaged);
    flipBits(damaged, ControlAt.Mallocs);
    salvage(damaged, out);
    expect(openHeap(out).cache('cache').size).to.equal(500);
    heap = openHeap(pathOf(heap));
    heap.drop('cache');
    expect(heap.stats().liveBlocks).to.equal(0);
  });
});
