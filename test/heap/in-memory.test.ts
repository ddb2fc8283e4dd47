import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { Heap, struct } from '../../src';
import { expectCode, openHeap, tempPath, tracked } from '../support/fixture';
import { rolledBack } from '../support/model';
import { needs } from '../support/platform';

const Counter = struct({ count: 'u32' });

/** Uses every structure, and returns all that it saw. */
async function exercise(heap) {
  const pool = heap.cascadedAllocator('pool', { chunkSize: 64, chunks: 2 });
  const map = heap.map('map', { allocator: pool });
  const tags = heap.multiMap('tags');
  const counter = heap.findOrCreate('counter', Counter);
  const block = heap.findOrCreate('block', 4);
  const view = heap.view(block);
  for (let key = 0; key < 3000; key++) {
    map.set(key, { key });
    tags.add(key % 7, key);
    counter.count++;
  }
  // Larger than the undo area.
  rolledBack(heap, () => (map.clear(), tags.clear(), heap.calloc(4 << 20, 1), (counter.count = 0)));
  view.write('seen');
  heap.sync();
  heap.sync(block);
  await heap.flush();
  return [
    new Map(map),
    new Map(tags),
    counter.count,
    pool.poolSum,
    heap.read(block),
    heap.refCount,
    heap.stats().commits,
  ];
}

describe('Heap.memory()', () => {
  it('does all that a heap in a file does', async () => {
    const seen = await exercise(tracked(Heap.memory()));
    expect(seen).to.deep.equal(await exercise(openHeap()));
    expect(seen[2]).to.equal(3000);
  });

  it('makes no file, and keeps no descriptor after close', async function () {
    needs(this, 'Linux');
    const listing = () => ['.', '/proc/self/fd'].map((folder) => readdirSync(folder));
    const before = listing();
    const heap = Heap.memory();
    await exercise(heap);
    heap.close();
    expect(listing()).to.deep.equal(before);
  });

  it('shares nothing with another', () => {
    tracked(Heap.memory()).map('m').set('k', 1);
    expect(tracked(Heap.memory()).find('m')).to.equal(undefined);
  });

  it('obeys initialSize and maxSize, and takes no other option', () => {
    const heap = tracked(Heap.memory({ initialSize: 1 << 20, maxSize: 2 << 20 }));
    expect(heap.stats().fileBytes).to.equal(1 << 20);
    heap.malloc(1 << 20);
    expectCode('HEAP_FULL', () => heap.malloc(1 << 20));
    expect(() => Heap.memory({ readOnly: true })).to.throw(TypeError, 'Unknown option');
  });

  it('can be backed up to a file', async () => {
    const heap = tracked(Heap.memory());
    const path = tempPath();
    heap.map('m').set('k', 'v');
    await heap.backup(path);
    expect(openHeap(path).map('m').get('k')).to.equal('v');
  });

  it('is gone when it is closed', () => {
    const heap = tracked(Heap.memory());
    const [map, view] = [heap.map('m'), heap.view(heap.malloc(8))];
    heap.close();
    heap.close();
    expect(view.length).to.equal(0);
    expectCode('HEAP_CLOSED', () => map.get('k'));
  });
});
