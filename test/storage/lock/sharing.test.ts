import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { found, TOTAL, totalIn } from '../../soak/bank';
import { killActors, startProcess, startThread } from '../../support/actor';
import { expectCode, openHeap, pathOf, reopen, tempPath } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';
import { needs } from '../../support/platform';
import { resetTally } from '../../support/tally';

const SHARERS = require.resolve('../roles/sharers');
const BANK = require.resolve('../../soak/bank');
const DURABILITIES = ['periodic', 'commit', 'process'];

describe('sharing a heap', () => {
  afterEach(killActors);

  it('lets readers go on until a transaction makes its first change', () => {
    const heap = openHeap();
    const map = heap.map('map').set('state', 'before');
    const other = openHeap(pathOf(heap)).map('map');
    heap.transaction(() => {
      expect(other.get('state')).to.equal('before');
      map.set('state', 'after');
      expectCode('HEAP_BUSY', () => other.get('state'));
    });
    expect(other.get('state')).to.equal('after');
  });

  for (const [other, start] of Object.entries({ process: startProcess, thread: startThread })) {
    describe(`with another ${other}`, () => {
      it('shows readers committed states only, and in order', async () => {
        const path = tempPath();
        await start(SHARERS, 'rewrite', { path }).next();
        const observers = [false, true].map((readOnly) =>
          start(SHARERS, 'watch', { path, options: { readOnly }, states: 150 }),
        );
        for (const observer of observers) expect(await observer.result()).to.deep.equal([]);
      });

      it('shows growth at once, and keeps views valid through it', async () => {
        const heap = openHeap();
        const path = pathOf(heap);
        const view = heap.view(heap.findOrCreate('small', 8));
        const handles = [heap, openHeap(path, { readOnly: true })];
        const size = 5_000_000;
        await start(SHARERS, 'addBlock', { path, name: 'large', size }).result();
        view.write('in place');
        for (const handle of handles) {
          expect(handle.stats().fileBytes).to.be.above(size);
          expect(handle.read(handle.find('large'), size - 3).toString()).to.equal('end');
          expect(handle.view(handle.find('large')).toString('utf8', size - 3)).to.equal('end');
          expect(handle.read(handle.find('small')).toString()).to.equal('in place');
        }
      });

      it('gives up on a live holder after lockTimeout, and names its pid', async () => {
        const heap = openHeap(tempPath(), { lockTimeout: 50 });
        const map = heap.map('map');
        const holder = start(SHARERS, 'holdLock', { path: pathOf(heap) });
        await holder.next();
        for (const call of [() => map.set('mine', 1), () => map.get('state')]) {
          const before = performance.now();
          expect(expectCode('HEAP_LOCK_TIMEOUT', call).message).to.include(`process ${holder.pid} `);
          expect(performance.now() - before).to.be.at.least(50);
        }
        holder.tell();
        await holder.result();
        expect([...map]).to.deep.equal([['state', 'after']]);
      });

      for (const bulk of [0, 3000]) {
        it(`rolls back a dead holder's ${bulk + 1} changes`, async () => {
          const heap = openHeap();
          const map = heap.map('map');
          const holder = start(SHARERS, 'holdLock', { path: pathOf(heap), bulk });
          await holder.next();
          await holder.kill();
          expect([...map]).to.deep.equal([['state', 'before']]);
          expect(existsSync(`${pathOf(heap)}-undo`)).to.equal(false);
        });
      }

      it('counts the handles that are alive', async () => {
        const heap = openHeap();
        const path = pathOf(heap);
        const others = [false, true].map((readOnly) => start(SHARERS, 'stayOpen', { path, options: { readOnly } }));
        await Promise.all(others.map((actor) => actor.next()));
        expect(heap.refCount).to.equal(3);
        await others[0].kill();
        expect(heap.refCount).to.equal(2);
        others[1].tell();
        await others[1].result();
        expect(heap.refCount).to.equal(1);
      });

      it('makes one heap, and loses no update, when four race to create it', async () => {
        const path = tempPath('new/folder/raced.heap');
        const racers = [1, 2, 3, 4].map(() => start(SHARERS, 'count', { path, times: 300 }));
        await Promise.all(racers.map((racer) => racer.next()));
        for (const racer of racers) racer.tell();
        const initialised = await Promise.all(racers.map((racer) => racer.result()));
        expect(initialised.filter(Boolean)).to.have.length(1);
        expect(openHeap(path).map('map').get('count')).to.equal(1200);
      });
    });
  }

  it('leaves the lock with a holder that is merely stopped', async function () {
    needs(this, 'signals');
    const heap = openHeap(tempPath(), { lockTimeout: 100 });
    const map = heap.map('map');
    const holder = startProcess(SHARERS, 'holdLock', { path: pathOf(heap) });
    await holder.next();
    process.kill(holder.pid, 'SIGSTOP');
    expect(expectCode('HEAP_LOCK_TIMEOUT', () => map.set('state', 'mine')).message).to.include(`${holder.pid}`);
    process.kill(holder.pid, 'SIGCONT');
    holder.tell();
    await holder.result();
    expect(map.get('state')).to.equal('after');
  });

  it('lets readers and writers in beside two writers that never rest', async () => {
    const path = tempPath();
    await Promise.all([1, 2].map(() => startProcess(SHARERS, 'hog', { path, holdMs: 3 }).next()));
    const [writer, reader] = [false, true].map((readOnly) => openHeap(path, { readOnly }).map('map'));
    const calls = {
      'a write': () => writer.set('mine', 1),
      "a writer's read": () => writer.get('mine'),
      'a read-only read': () => reader.get('mine'),
    };
    for (const [name, call] of Object.entries(calls)) {
      const before = reader.get('rounds');
      for (let done = 0; done < 20; done++) {
        await sleep(1);
        call();
      }
      // Counted in the others' commits, not in time. Without turns, a single call waits for thousands.
      expect(reader.get('rounds') - before, name).to.be.below(20 * 50);
    }
  });

  it('logs more viewed bytes at close than the log holds, whether or not the handle is the last', () => {
    const first = openHeap();
    const second = openHeap(pathOf(first));
    const ptr = first.malloc(3_000_000);
    first.view(ptr).fill(1);
    first.close();
    expect(openHeap(copyHeap(pathOf(first))).read(ptr, 2_999_999)[0]).to.equal(1);
    second.view(ptr).fill(2);
    expect(reopen(second).read(ptr, 2_999_999)[0]).to.equal(2);
  });

  describe('between two handles in one thread', () => {
    it("shows each the other's commits, and a map that the other has dropped", () => {
      const first = openHeap();
      const second = openHeap(pathOf(first));
      const [mine, theirs] = [first.map('map'), second.map('map')];
      for (let key = 0; key < 3000; key++) {
        mine.set(key, key);
        expect(theirs.get(key)).to.equal(key);
      }
      second.drop('map');
      expectCode('HEAP_WRONG_TYPE', () => mine.get(0));
    });

    it('fails at once where waiting would never end', () => {
      const first = openHeap();
      first.map('map');
      const [writer, reader] = [false, true].map((readOnly) =>
        openHeap(pathOf(first), { readOnly, lockTimeout: Infinity }).map('map'),
      );
      first.transaction(() => {
        first.map('map').set('state', 'after');
        expectCode('HEAP_BUSY', () => writer.set('state', 'theirs'));
        expectCode('HEAP_BUSY', () => writer.get('state'));
        expectCode('HEAP_BUSY', () => reader.get('state'));
      });
      expect(reader.get('state')).to.equal('after');
    });

    it('keeps the heap open until the last has closed', () => {
      const first = openHeap();
      const second = openHeap(pathOf(first));
      first.close();
      second.map('map').set('state', 'last');
      second.close();
      expect(openHeap(pathOf(first)).map('map').get('state')).to.equal('last');
    });

    it('refuses to add or take away the log', () => {
      const heap = openHeap();
      expectCode('HEAP_BUSY', () => Heap.open(pathOf(heap), { durability: 'process' }));
      expect(openHeap(pathOf(heap), { durability: 'commit' }).refCount).to.equal(2);
    });
  });

  describe('Heap.remove', () => {
    it('is refused while any handle is open, and then removes every file that a killed writer left', async () => {
      const path = tempPath();
      const holder = startProcess(SHARERS, 'holdLock', { path, bulk: 3000 });
      await holder.next();
      expectCode('HEAP_BUSY', () => Heap.remove(path));
      await holder.kill();
      const reader = openHeap(path, { readOnly: true });
      expectCode('HEAP_BUSY', () => Heap.remove(path));
      reader.close();
      expect(readdirSync(dirname(path))).to.have.length(4);
      Heap.remove(path);
      expect(readdirSync(dirname(path))).to.deep.equal([]);
    });

    it('does nothing where there is no heap, and leaves a foreign file alone', () => {
      const path = tempPath();
      Heap.remove(path);
      writeFileSync(path, 'a letter');
      expectCode('HEAP_FOREIGN_FILE', () => Heap.remove(path));
      expect(readFileSync(path, 'utf8')).to.equal('a letter');
    });
  });

  for (const durability of DURABILITIES) {
    it(`backs up one committed state while others write, with durability '${durability}'`, async () => {
      const path = tempPath();
      found(path, durability);
      for (const desk of [0, 1]) {
        const tally = tempPath(`tally-${desk}`);
        resetTally(tally);
        await startProcess(BANK, 'teller', { path, desk, tally, seed: desk }).next();
      }
      for (const readOnly of [false, true, false, true]) {
        const [heap, target] = [openHeap(path, { readOnly }), tempPath()];
        const { commits } = heap.stats();
        await heap.backup(target);
        expect(existsSync(`${target}-log`)).to.equal(false);
        const copy = openHeap(target, { readOnly: true });
        expect(totalIn(copy)).to.equal(TOTAL);
        expect(copy.stats().commits).to.be.at.least(commits);
      }
    });
  }
});
