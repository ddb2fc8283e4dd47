// What watchers cost their own process and the writers, and what they leave behind.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { system } from '../../../src/mapping/system';
import { canRun, killActors, startProcess, startThread } from '../../support/actor';
import { openHeap, tempPath } from '../../support/fixture';
import { needs } from '../../support/platform';
import { follow, IS_PORTABLE, KINDS } from '../../support/watching';

const WATCHERS = require.resolve('../roles/watchers');
const WITH_GC = { nodeOptions: ['--expose-gc'] };
/** With no log, a handle has no thread of its own, and a commit never waits for one. */
const options = { durability: 'process' } as const;

describe('watchers', () => {
  let heap, map, path;
  beforeEach(() => {
    heap = openHeap((path = tempPath()), options);
    map = heap.map('m').set('key', 'before');
  });
  afterEach(killActors);

  const start = (role, args = {}, how = {}) => startProcess(WATCHERS, role, { path, options, ...args }, how);

  it('keep their process alive, and a handle that it has dropped open, while they are awaited', async () => {
    const watcher = start('sayValues', { last: 'last' }, WITH_GC);
    expect(await watcher.next()).to.equal('before');
    await sleep(150);
    map.set('key', 'last');
    expect([await watcher.result(), watcher.errors]).to.deep.equal(['last', '']);
  });

  it('let their process end while they are not awaited', async () => {
    expect(await start('leaveIdle').result()).to.equal('woken');
  });

  it('do not hold up process.exit', async () => {
    const watcher = start('exitWhileWatching');
    expect([await watcher.ended, watcher.errors]).to.deep.equal([7, '']);
  });

  it('let go of the heap when their worker ends, exits or is terminated', async () => {
    const [idle, exiting] = ['leaveIdle', 'exitWhileWatching'].map((role) =>
      startThread(WATCHERS, role, { path, options }),
    );
    expect([await idle.result(), await exiting.ended, heap.refCount]).to.deep.equal(['woken', 7, 1]);
    const worker = startThread(WATCHERS, 'sayValues', { path, options, last: 'never' });
    await worker.next();
    const ended = worker.kill();
    for (let count = 0; count < 10_000; count++) map.set('key', count);
    expect([await ended, heap.refCount]).to.deep.equal([1, 1]);
  });

  it('ask for naps of 100 ms while nothing changes in their map, however busy another is', async () => {
    const { sleepOn } = system;
    const naps = [];
    system.sleepOn = (...args) => (naps.push(args[4]), sleepOn(...args));
    try {
      const other = heap.map('other');
      // Each new watcher starts a round.
      for (let key = 0; key < 20; key++) await sleep(1).then(() => (follow(map.watch(key)), other.set('key', key)));
    } finally {
      system.sleepOn = sleepOn;
    }
    expect([...new Set(naps)]).to.deep.equal([100_000]);
  });

  describe('as Linux counts threads', () => {
    before(function () {
      needs(this, 'Linux');
    });

    it('share one thread and one signal among 10,000, with no warning, and give the thread back at close', async () => {
      const watcher = start('watchMany', { count: 10_000 });
      const expected = { moreThreads: 1, wrong: [], leftThreads: 0 };
      expect([await watcher.result(), watcher.errors]).to.deep.equal([expected, '']);
    });

    it('let a dropped handle be collected, with its thread, once they are not awaited', async () => {
      expect(await start('dropHandle', {}, WITH_GC).result()).to.equal(0);
    });
  });

  describe('as strace counts system calls', () => {
    before(function () {
      if (!canRun(['strace', '-o', '/dev/null'])) this.skip();
    });

    /** The engine manages its memory, and talks to its own threads, whenever it likes. */
    const OF_ENGINE = /^(mmap|munmap|mprotect|madvise|brk|getpid|gettid|sched_yield|clock_gettime)\(|_PRIVATE/;
    const ONE_WAKE = IS_PORTABLE ? [] : ['FUTEX_WAKE'];

    it('cost a writer none while there are none, and one in all once they are killed', async () => {
      const trace = tempPath('trace');
      const writer = start('writeBetweenMessages', { kinds: KINDS, rounds: 3 }, { wrapper: ['strace', '-o', trace] });
      const write = async () => {
        writer.tell();
        while ((await writer.next()) !== 'ready');
      };
      await writer.next();
      await write();
      const watchers = [false, true].map((readOnly) =>
        start('sayValues', { options: readOnly ? { readOnly } : options, last: 'never' }),
      );
      await Promise.all(watchers.map((watcher) => watcher.next()));
      await Promise.all(watchers.map((watcher) => watcher.kill()));
      await write();
      writer.tell();
      await writer.result();

      const rounds = [...readFileSync(trace, 'utf8').matchAll(/"begin.*\n([^]*?)^write\(1, "\\"end/gm)];
      const calls = rounds.map(([, lines]) => lines.split('\n').filter((line) => line && !OF_ENGINE.test(line)));
      const named = calls.map((lines) => lines.map((line) => /FUTEX_WAKE/.exec(line)?.[0] ?? line));
      expect(named).to.deep.equal([[], ONE_WAKE, []]);
    });
  });
});
