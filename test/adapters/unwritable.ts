import { openHeap, reopen, tempPath } from '../support/fixture';

/** Takes all the room that is left in a heap with a `maxSize`. */
export function fill(heap) {
  for (let size = 2 ** 19; size >= 1;) {
    try {
      heap.malloc(size);
    } catch (error) {
      if (error.code !== 'HEAP_FULL') throw error;
      size /= 2;
    }
  }
  return heap;
}

/** Each opens a heap in which no map can be created. */
export const UNWRITABLE_HEAPS = {
  'read-only': () => reopen(openHeap(), { readOnly: true }),
  full: () => fill(openHeap(tempPath(), { maxSize: 2 ** 20 })),
};
