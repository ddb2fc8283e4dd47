import { findMap, type Shape } from '../inspection/inspected-map';
import type { Heap } from './heap';

/** The kind and codecs of the map of this name, if there is one. HEAP_WRONG_TYPE if the name holds anything else. */
export function shapeOf(heap: Heap, name: string): Shape | undefined {
  return heap.core.transactions.read(() => findMap(heap.core, name)?.shape);
}
