import { MAP_KINDS } from '../heap/collections';
import type { Heap } from '../index';
import { quote, type Shape } from '../inspect';
import { hintFor } from './hints';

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
