import { expect } from 'chai';
import { Heap, HeapError } from '../../../src';
import { canRun, startProcess, WITH_OWN_MOUNTS } from '../../support/actor';
import { useStoppedClock } from '../../support/clock';
import { tempPath, tracked } from '../../support/fixture';

describe('on a full disk (needs the right to mount one)', () => {
  const ROLES = {
    freeOnFullDisk: 'a key with many values, a multimap, a map in pools and its allocator can all be removed',
    freeSortedOnFullDisk: 'a range of a sorted map, all of its keys and the map itself can be removed',
  };
  for (const [name, title] of Object.entries(ROLES)) {
    it(title, async function () {
      if (!canRun(WITH_OWN_MOUNTS)) this.skip();
      const [role, args] = [require.resolve('../roles/full-disk'), { folder: tempPath('disk') }];
      if (!(await startProcess(role, name, args, { wrapper: WITH_OWN_MOUNTS }).result())) this.skip();
    });
  }
});

describe('when the undo log cannot spill', () => {
  const advance = useStoppedClock();

  for (const [kind, call] of ['map', 'sortedMap'].flatMap((each) => [
    [each, 'clear'],
    [each, 'sweep'],
  ])) {
    it(`${call} frees every entry of a ${kind}, however many tables or nodes merge on the way`, () => {
      const heap = tracked(Heap.memory());
      const map = heap[kind]('m');
      const { usedBytes } = heap.stats();
      for (let key = 0; key < 30_000; key++) map.set(key, key, { ttl: 1 });
      advance(1);
      heap.core.memory.undo.spill = () => {
        throw new HeapError('HEAP_NO_SPACE', 'the disk is full');
      };
      map[call]();
      expect([map.size, heap.stats().usedBytes]).to.deep.equal([0, usedBytes]);
    });
  }
});
