import { inspect, isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import { Heap } from '../../src';
import { Inspector } from '../../src/inspect';
import { tempPath } from '../support/fixture';

describe('a handle', () => {
  let heap, inspector, handles;
  beforeEach(() => {
    const path = tempPath();
    heap = Heap.open(path);
    inspector = Inspector.open(path);
    handles = {
      Heap: heap,
      HeapMap: heap.map('m'),
      HeapSortedMap: heap.sortedMap('s'),
      HeapMultiMap: heap.multiMap('mm'),
      HeapCache: heap.cache('c', { maxEntries: 1 }),
      CachedAllocator: heap.cachedAllocator('a', { chunkSize: 8, chunks: 1 }),
      Inspector: inspector,
    };
  });

  afterEach(() => {
    inspector.close();
    heap.close();
  });

  it('is refused as a value, by name', () => {
    for (const [name, handle] of Object.entries(handles)) {
      expect(() => heap.map('m').set('key', { handle })).to.throw(
        TypeError,
        `value.handle: it is an instance of ${name}.`,
      );
      expect(() => heap.map('m').set('key', { ...handle })).to.throw(TypeError);
      expect(() => structuredClone(handle)).to.throw('could not be cloned');
    }
  });

  it('shows a logger nothing that leads to the mapping', () => {
    for (const handle of Object.values(handles)) {
      expect(Object.keys(handle)).to.deep.equal(['toJSON']);
      expect(JSON.parse(JSON.stringify(handle))).to.equal(inspect(handle));
    }
  });

  it('is not deeply equal to another', () => {
    expect(isDeepStrictEqual(heap.map('m'), heap.map('n'))).to.equal(false);
  });
});
