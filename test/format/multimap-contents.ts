// What the frozen heaps of version 1.1 hold beside the other contents. They are never made again, so this may not change.
import { json } from './contents';

/** Few values lie in the key's chunk, and many in the heap. */
export const POOLED_MULTIMAP = [
  [{ user: 1 }, ['a', 2, 3n]],
  [['many'], Array.from({ length: 300 }, (_, index) => index)],
];
export const POOLED_NAMES = ['multi pool', 'multi pooled'];

export function openPooledMultiMap(heap) {
  const allocator = heap.cachedAllocator('multi pool', { chunkSize: 96, chunks: 3 });
  return heap.multiMap('multi pooled', { keys: json, allocator });
}

export function addPooledMultiMap(heap) {
  for (const [key, values] of POOLED_MULTIMAP) openPooledMultiMap(heap).bind(key, values);
}
