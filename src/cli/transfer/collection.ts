import { openEntries, traitsOf } from '../../heap/collections';
import type { Heap, Key } from '../../index';
import { quote, type Entry, type Shape } from '../../inspect';
import { BadInput } from '../json/bad-input';
import { checkKey, isSameShape, PLAIN } from './rows';

/** A map or a multimap, with the bytes of any codec left as they are. */
export interface Collection {
  has(key: Key): boolean;
  get(key: Key): unknown;
  delete(key: Key): boolean;
  /** Stores a row's entry, if the row is for this sort of map. True if its key was there. */
  put(shape: Shape, entry: Entry): boolean;
}

function describe({ kind, keys, values }: Shape): string {
  const codecs = Object.entries({ keys, values }).filter(([, codec]) => codec !== undefined);
  const clauses = codecs.map(([part, codec]) => `the codec ${quote(codec!)} for its ${part}`);
  return clauses.length > 0 ? `a ${kind} with ${clauses.join(' and ')}` : `a plain ${kind}`;
}

/** Opens it, or creates it in this shape. Where a key has a set, an entry adds one value, or each of an array or a Set. */
export function openCollection(heap: Heap, name: string, shape: Shape): Collection {
  const { holdsSets, canExpire } = traitsOf(shape);
  const { map, put } = openEntries(heap, name, shape);
  return {
    has: (key) => map.has(key),
    get: (key) => map.get(key),
    delete: (key) => map.delete(key),
    put(given, { key, value, expires }) {
      if (!isSameShape(given, shape) && !(holdsSets && isSameShape(given, { ...PLAIN, keys: shape.keys }))) {
        throw new BadInput(`${quote(name)} is ${describe(shape)}, and this entry is for ${describe(given)}`);
      }
      const expiry = expires === undefined ? undefined : { expiresAt: expires };
      if (expiry && !canExpire) throw new BadInput(`${quote(name)} is a ${shape.kind}, whose entries cannot expire`);
      const wasThere = map.has(key);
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

export function noSuchMap(file: string, name: string): Error {
  return new Error(`${file}: there is no map named ${quote(name)}. \`everheap dump\` lists the names`);
}
