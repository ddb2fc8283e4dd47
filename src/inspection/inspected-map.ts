import type { Key } from '../encoding/keys';
import type { Entry } from '../structures/descriptor/entry-access';
import { descriptorOf, findMap, type Shape } from '../structures/kinds';
import type { Snapshot } from './snapshot';

/** A map or a multimap, in the state that its inspector reads. */
export interface InspectedMap {
  /** Its kind and codecs. */
  readonly shape: Shape;
  /** Its entries, with those that have expired and are yet to be removed. */
  readonly size: number;
  /** The entries that have not expired. */
  entries(): IterableIterator<Entry>;
  /** Whether the key is there, and has not expired. */
  has(key: Key): boolean;
}

export function inspectMap(snapshot: Snapshot, name: string): InspectedMap | undefined {
  return snapshot.read((core) => {
    const found = findMap(core, name);
    if (!found) return undefined;
    const { binding, shape } = found;
    return { shape, ...descriptorOf(binding).entries!.list(core, binding, (step) => snapshot.read(step)) };
  });
}
