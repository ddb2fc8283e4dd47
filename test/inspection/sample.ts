import { struct, text } from '../../src';
import { Inspector } from '../../src/inspect';
import { openHeap, pathOf } from '../support/fixture';

export const MARKUP = '</script><img src=x onerror="document.title=1">';
export const CONTROLS = '\x1b[2J\x07\u009b\u202e\r\n';

/** An open heap with one of each kind of thing, and three gaps. */
export function sampleHeap() {
  const heap = openHeap();
  const users = heap.map('users');
  for (let index = 0; index < 2000; index++) users.set(`user ${index}`, { visits: index });
  heap.findOrCreate('queue', struct({ length: 'u32', title: text(16) }), { length: 2, title: 'mail' });
  heap.write(heap.findOrCreate('greeting', 5), 'hello');
  heap.multiMap('tags').bind('many', Array(100).keys());
  const allocator = heap.cascadedAllocator('jobs', { chunkSize: 64, chunks: 10 });
  heap.bind('chunk', allocator.calloc(1, 8));
  heap.map('pooled', { allocator }).set(1n, 'one', { expiresAt: 4102444800000 });
  heap.map('empty map');
  heap.multiMap('empty multimap');
  heap.map(MARKUP + CONTROLS).set(CONTROLS + MARKUP, { [CONTROLS]: MARKUP });
  const blocks = Array.from({ length: 7 }, () => heap.malloc(40_000));
  for (const index of [1, 3, 5]) heap.free(blocks[index]);
  return heap;
}

export function inspecting(heap, use) {
  using inspector = Inspector.open(pathOf(heap));
  return use(inspector);
}
