// The feature of checksums stands in for any. That is sound as long as the heap holds no entry and no name.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { Draft } from '../../../src/copy/draft';
import { File } from '../../../src/mapping/file';
import { Feature } from '../../../src/storage/format/features';
import { expectCode, openHeap, pathOf, reopen, tempPath, tracked } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';

const featuresOf = (path) => readFileSync(path).readUInt32LE(12);
const plainHeap = (options = {}) => openHeap(tempPath(), { checksums: false, ...options });
const requireIn = (heap) => heap.core.store.requireFeature(Feature.Checksums);

describe('a required feature', () => {
  for (const durability of ['periodic', 'process']) {
    it(`outlasts another handle's flush and close, and a change of durability, from '${durability}'`, async () => {
      const heap = plainHeap({ durability });
      const other = openHeap(pathOf(heap));
      expect(featuresOf(pathOf(heap))).to.equal(0);
      requireIn(heap);
      heap.close();
      await other.flush();
      reopen(other, { durability: 'commit' }).close();
      expect(featuresOf(pathOf(heap))).to.equal(1);
    });
  }

  it('outlasts a rollback and a rebuild', () => {
    const heap = plainHeap();
    expect(() => heap.transaction(() => (requireIn(heap), heap.malloc(1), expect.fail('back')))).to.throw('back');
    expect(featuresOf(pathOf(openHeap(copyHeap(pathOf(heap)))))).to.equal(1);
  });

  it('is not waited for inside a transaction, while a handle that may need the lock holds the open lock', () => {
    const heap = plainHeap();
    const { locks } = openHeap(pathOf(heap)).core.store.connection.live;
    locks.withOpenLock(0, () => expectCode('HEAP_BUSY', () => heap.transaction(() => requireIn(heap))));
    expect(featuresOf(pathOf(heap))).to.equal(0);
  });

  it('needs no open lock once another handle has set it', () => {
    const heap = plainHeap();
    const other = openHeap(pathOf(heap));
    requireIn(other);
    other.core.store.connection.live.locks.withOpenLock(0, () => {
      expect(() => heap.transaction(() => requireIn(heap))).to.not.throw();
    });
  });

  it('is set in a draft, and stays when that is finished', () => {
    const draft = new Draft(File.create(tempPath(), 0o600), false);
    draft.core.store.requireFeature(Feature.Checksums);
    draft.finish('periodic');
    expect(featuresOf(draft.path)).to.equal(1);
    draft.close();
  });

  it('needs a writable handle, and no file', () => {
    expectCode('HEAP_READ_ONLY', () => requireIn(openHeap(pathOf(plainHeap()), { readOnly: true })));
    expect(() => requireIn(tracked(Heap.memory()))).to.not.throw();
  });
});
