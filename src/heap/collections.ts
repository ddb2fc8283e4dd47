// Maps of any kind, for a caller that has none of their codecs. The command line reaches the descriptors through this.
import type { SortedKey } from '../encoding/ordered/format';
import type { EntryAccess, EntryStore, Summary } from '../structures/descriptor';
import type { Codec } from '../structures/entry/options';
import { descriptorOf, findMap, KINDS, publicBinding, type Binding, type Shape } from '../structures/kinds';
import type { Heap } from './heap';

export type { EntryStore };

/** The kinds that hold entries by key. */
export const MAP_KINDS = KINDS.filter(({ entries }) => entries).map(({ name }) => name);

/** The kind and codecs of the map of this name, if there is one. HEAP_WRONG_TYPE if the name holds anything else. */
export function shapeOf(heap: Heap, name: string): Shape | undefined {
  return heap.core.transactions.read(() => findMap(heap.core, name)?.shape);
}

/** Each binding with its size, oldest first, at a cost that does not grow with what they hold. */
export function listNames({ core }: Heap): (Binding & Summary)[] {
  return core.transactions.read(() =>
    core.names.all().map((binding) => ({
      ...publicBinding(binding),
      ...descriptorOf(binding).summarise(core, binding, 0),
    })),
  );
}

export function traitsOf(shape: Shape): Pick<EntryAccess, 'holdsSets' | 'canExpire' | 'isSorted'> {
  return descriptorOf(shape).entries!;
}

/** Whether a map of this kind cannot be created without limits. */
export function needsLimits(shape: Shape): boolean {
  return descriptorOf(shape).entries!.limitsOf !== undefined;
}

/** False for NaN in a sorted map, which would refuse even to look for it. */
export function canBeKeyOf(shape: Shape, key: unknown): boolean {
  return !(Number.isNaN(key) && traitsOf(shape).isSorted);
}

function standIn<T>(name: string | undefined): Codec<T> | undefined {
  if (name === undefined) return undefined;
  return { name, encode: (bytes) => bytes as Uint8Array, decode: (bytes) => bytes as T };
}

/** Opens the map, or creates it in this shape. What a codec would encode is given and returned as bytes. */
export function openEntries({ core }: Heap, name: string, shape: Shape): EntryStore {
  const codecs = { keys: standIn<SortedKey>(shape.keys), values: standIn(shape.values) };
  return descriptorOf(shape).entries!.open(core, name, codecs, shape.limits);
}
