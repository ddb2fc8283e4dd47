import { expect } from 'chai';
import * as everheap from '../../../src';
import { TableSweeper } from '../../../src/structures/hash-table/sweeper';
import { canRun, startProcess, WITH_OWN_MOUNTS } from '../../support/actor';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf, tempPath, tracked } from '../../support/fixture';
import { copyOfOpen, rolledBack } from '../../support/model';
import { callCounter, callsNeedingRoom, fillWithSessions, utf8 } from '../roles/needing-room';

const { Heap, HeapError } = everheap;
const SMALL = { maxSize: 384 * 1024 };
const sessionsIn = (heap) => heap.map('sessions', { keys: utf8, values: utf8 });

describe('the room of expired entries', () => {
  const advance = useStoppedClock();

  describe('at maxSize goes, with no callback run twice, to', () => {
    const sample = Heap.memory();
    const names = Object.keys(callsNeedingRoom(sample, everheap, (fn) => fn));
    sample.close();

    for (const name of names) {
      it(name, () => {
        for (const isInside of [false, true]) {
          const heap = tracked(Heap.memory(SMALL));
          const { counted, runOnce } = callCounter();
          const [call, effect, expected] = callsNeedingRoom(heap, everheap, counted)[name];
          const counter = heap.findOrCreate('counter', 1);
          const run = isInside ? () => heap.transaction(() => (heap.write(counter, 'a'), call())) : call;
          fillWithSessions(heap, 'HEAP_FULL');
          const { size } = sessionsIn(heap);
          expectCode('HEAP_FULL', run);
          expect(sessionsIn(heap).size).to.equal(size);
          advance(1000);
          expect(effect(runOnce(run))).to.deep.equal(expected);
        }
      });
    }
  });

  it('on a full disk goes to each of those calls (needs the right to mount one)', async function () {
    if (!canRun(WITH_OWN_MOUNTS)) this.skip();
    const [role, args] = [require.resolve('../roles/full-disk'), { folder: tempPath('disk') }];
    if (!(await startProcess(role, 'reclaimOnFullDisk', args, { wrapper: WITH_OWN_MOUNTS }).result())) this.skip();
  });

  it('comes from all the maps that another handle has filled, and leaves their live entries', () => {
    const filler = openHeap(tempPath(), SMALL);
    const heap = openHeap(pathOf(filler), SMALL);
    const maps = ['a', 'b', 'c'].map((name) => filler.map(name).set('lasting', name).set('later', 1, { ttl: 11 }));
    expectCode('HEAP_FULL', () => {
      for (let key = 0; ; key++) maps[key % 3].set(key, 'v'.repeat(100), { ttl: 10 });
    });
    advance(10);
    heap.malloc(150_000);
    for (const map of maps) expect([map.size, ...[...map.keys()].sort()]).to.deep.equal([2, 'lasting', 'later']);
  });

  it("in a fixed allocator goes to its other maps and to its user, and costs the heap's maps no sweep", () => {
    const heap = openHeap();
    const allocator = heap.cachedAllocator('pool', { chunkSize: 32, chunks: 2 });
    const [brief, other] = ['brief', 'other'].map((name) => heap.map(name, { allocator }));
    const apart = heap.map('apart').set('a', 1, { ttl: 10 });
    brief.set('a', 1, { ttl: 10 }).set('b', 1, { ttl: 20 });
    expectCode('HEAP_FULL', () => other.set('a', 2));
    advance(10);
    expect(other.set('a', 2).get('a')).to.equal(2);
    advance(10);
    expect([heap.sizeOf(allocator.malloc(5)), brief.size, apart.size]).to.deep.equal([5, 0, 1]);
    expectCode('HEAP_FULL', () => allocator.malloc(5));
  });

  it('in the heap goes to a change that first lacked a chunk', () => {
    const heap = tracked(Heap.memory(SMALL));
    const allocator = heap.cachedAllocator('pool', { chunkSize: 32, chunks: 1 });
    const tags = heap.multiMap('tags', { allocator, capacity: 1 });
    heap.map('brief', { allocator }).set('a', 1, { ttl: 1000 });
    fillWithSessions(heap, 'HEAP_FULL');
    advance(1000);
    expect([tags.bind('k', ['a', 'v'.repeat(50_000)]), tags.count('k')]).to.deep.equal([true, 2]);
  });

  for (const durability of ['periodic', 'process']) {
    it(`stays free when the transaction that took it is rolled back, with durability '${durability}'`, () => {
      const heap = openHeap(tempPath(), { ...SMALL, durability });
      const map = heap.map('map').set('a', 'before');
      fillWithSessions(heap, 'HEAP_FULL');
      advance(1000);
      let view;
      rolledBack(heap, () =>
        heap.transaction(() => {
          view = heap.view(heap.calloc(100_000, 1, 7));
          rolledBack(heap, () => map.set('a', 'inner'));
          map.set('b', map.get('a'));
          expect(map.get('b')).to.equal('before');
        }),
      );
      for (const each of durability === 'process' ? [heap] : [heap, openHeap(copyOfOpen(heap))]) {
        expect([sessionsIn(each).size, [...each.map('map')], view.length]).to.deep.equal([0, [['a', 'before']], 0]);
      }
    });

    it(`stays free when its process is killed in that transaction, with durability '${durability}'`, async () => {
      const heap = openHeap(tempPath(), { ...SMALL, durability });
      const map = heap.map('map').set('a', 'before');
      fillWithSessions(heap, 'HEAP_FULL');
      const args = { path: pathOf(heap), options: SMALL, now: advance(1000) };
      const actor = startProcess(require.resolve('../roles/needing-room'), 'dieAfterReclaiming', args);
      expect(await actor.ended).to.equal('SIGKILL');
      expect([sessionsIn(heap).size, [...map]]).to.deep.equal([0, [['a', 'before']]]);
    });
  }

  it('is freed before the next write, if a rollback has brought the entries back', () => {
    const heap = openHeap(tempPath(), SMALL);
    const map = heap.map('map').set('a', 1);
    fillWithSessions(heap, 'HEAP_FULL');
    const { size } = sessionsIn(heap);
    advance(1000);
    rolledBack(heap, () => map.set('a', 2).set('b', 'v'.repeat(100_000)));
    expect([sessionsIn(heap).size, [...map]]).to.deep.equal([size, [['a', 1]]]);
    map.delete('a');
    expect(sessionsIn(heap).size).to.equal(0);
  });

  it('is not taken for a change that stands, when only its sync has found the disk full', () => {
    const heap = openHeap();
    heap.map('map').set('a', 1, { ttl: 0 });
    const { liveBlocks } = heap.stats();
    heap.core.transactions.afterCommit = () => {
      throw new HeapError('HEAP_NO_SPACE', 'the disk is full');
    };
    expectCode('HEAP_NO_SPACE', () => heap.malloc(8));
    heap.core.transactions.afterCommit = undefined;
    expect(heap.stats().liveBlocks).to.equal(liveBlocks + 1);
  });
});

describe('sweeps that find nothing', () => {
  const advance = useStoppedClock();
  const { nextExpiry } = TableSweeper.prototype;
  let heap, maps, looks;

  /** How many maps the heap looked through before it refused a write. */
  function looksPerRefusal() {
    looks = 0;
    expectCode('HEAP_FULL', () => heap.malloc(1 << 20));
    return looks;
  }

  // To the clock that times them, each look through a map takes 10 ms, and nothing else takes any time.
  beforeEach(() => {
    let elapsed = 0;
    performance.now = () => elapsed;
    TableSweeper.prototype.nextExpiry = function () {
      looks++;
      elapsed += 10;
      return nextExpiry.call(this);
    };
    heap = tracked(Heap.memory(SMALL));
    maps = ['a', 'b', 'c'].map((name) => heap.map(name).set('key', 1, { ttl: 1e6 }));
    heap.map('lasting').set('key', 1);
  });

  afterEach(() => {
    delete performance.now;
    TableSweeper.prototype.nextExpiry = nextExpiry;
  });

  it('are followed by a pause of nine times their time, over all maps together', () => {
    const counts = [0, 0, 269, 1, 269, 1].map((ms) => (advance(ms), looksPerRefusal()));
    expect(counts).to.deep.equal([3, 0, 0, 3, 0, 3]);
  });

  it('do not keep an entry that was seen to expire during the pause', () => {
    maps[0].set('brief', 1, { ttl: 50 });
    expect([0, 49, 1].map((ms) => (advance(ms), looksPerRefusal()))).to.deep.equal([3, 0, 1]);
    expect(maps[0].size).to.equal(1);
  });

  it('do not come more often for entries that are renewed just in time', () => {
    const counts = [0, 50, 50, 259, 1].map((ms) => {
      advance(ms);
      maps[0].set('key', 1, { ttl: 50 });
      return looksPerRefusal();
    });
    expect(counts).to.deep.equal([3, 1, 0, 2, 1]);
  });

  it('are not put off for long by a clock that is set back', () => {
    expect([0, -3_600_000].map((ms) => (advance(ms), looksPerRefusal()))).to.deep.equal([3, 3]);
  });
});
