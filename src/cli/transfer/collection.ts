import { openEntries, traitsOf, type EntryStore } from '../../heap/collections';
import { HeapError, type Heap, type SortedKey } from '../../index';
import { quote, type Entry, type Shape } from '../../inspect';
import { BadInput } from '../bad-input';
import { checkKey } from './rows';

/** A map of any kind, with the bytes of any codec left as they are. */
export interface Collection extends Pick<EntryStore, 'map' | 'evictions'> {
  /** Stores a row's entry, if the row is for this sort of map. True if its key was there. */
  put(shape: Shape, entry: Entry<SortedKey>): boolean;
}

function describe({ kind, keys, values }: Shape): string {
  const codecs = Object.entries({ keys, values }).filter(([, codec]) => codec !== undefined);
  const clauses = codecs.map(([part, codec]) => `the codec ${quote(codec!)} for its ${part}`);
  return clauses.length > 0 ? `a ${kind} with ${clauses.join(' and ')}` : `a plain ${kind}`;
}

/** A damaged entry counts, so that it can be overwritten. Any other damage stops the store that follows. */
function isPresent(map: EntryStore['map'], key: SortedKey): boolean {
  try {
    return map.has(key);
  } catch (error) {
    if (error instanceof HeapError && error.code === 'HEAP_CORRUPT') return true;
    throw error;
  }
}

/** Opens the map, or creates it in this shape. In a map of sets, an entry adds its value, or each of a list. */
export function openCollection(heap: Heap, name: string, shape: Shape): Collection {
  const { holdsSets, canExpire, isSorted } = traitsOf(shape);
  const { map, put, evictions } = openEntries(heap, name, shape);
  return {
    map,
    evictions,
    put(given, { key, value, expires }) {
      if (given.keys !== shape.keys || given.values !== shape.values || (traitsOf(given).holdsSets && !holdsSets)) {
        throw new BadInput(`${quote(name)} is ${describe(shape)}, and this entry is for ${describe(given)}`);
      }
      if (Array.isArray(key) && !isSorted) {
        throw new BadInput(`${quote(name)} is a ${shape.kind}, and only a sorted map's key can be a tuple`);
      }
      const expiry = expires === undefined ? undefined : { expiresAt: expires };
      if (expiry && expires !== Infinity && !canExpire)
        throw new BadInput(`${quote(name)} is a ${shape.kind}, whose entries cannot expire`);
      const wasThere = isPresent(map, key);
      if (holdsSets) {
        const members = Array.isArray(value) || value instanceof Set ? value : [value];
        for (const member of members) put(key, checkKey(member, `a ${shape.kind}'s value`));
      } else {
        put(key, value, expiry);
      }
      return wasThere;
    },
  };
}
