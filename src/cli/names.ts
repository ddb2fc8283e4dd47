import { MAP_KINDS } from '../heap/collections';
import type { Heap } from '../index';
import { quote, shapeOf, type Shape } from '../inspect';
import { hintFor } from './hints';
import { openCollection, type Collection } from './transfer/collection';

const LS = '`everheap ls` lists the names';

export function noSuchMap(heap: Heap, file: string, name: string): never {
  const maps = [...heap.bindings()].filter(({ kind }) => MAP_KINDS.includes(kind as Shape['kind']));
  const names = maps.map((binding) => binding.name);
  throw new Error(`${file}: there is no map named ${quote(name)}. ${hintFor(name, names, LS)}`);
}

export function noSuchName(heap: Heap, file: string, name: string): never {
  const names = Array.from(heap.bindings(), (binding) => binding.name);
  throw new Error(`${file}: nothing is named ${quote(name)}. ${hintFor(name, names, LS)}`);
}

/** Opens a map that exists, in a heap that may be written. */
export function openToChange(heap: Heap, file: string, name: string): { shape: Shape; collection: Collection } {
  // The transaction keeps the map from being dropped after the look, in which case opening would create it again.
  return heap.transaction(() => {
    const shape = shapeOf(heap, name) ?? noSuchMap(heap, file, name);
    return { shape, collection: openCollection(heap, name, shape) };
  });
}
