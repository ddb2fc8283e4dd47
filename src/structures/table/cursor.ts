import { noteOf, type Pointer } from '../../allocator/block';
import { keyBytesOf, keyTypeIn } from './entry';
import type { HashTable } from './hash-table';
import { entryAt, hashAt } from './slots';

const HASHES = 2 ** 32;

/** The distinct hashes of one table from a point on, in the order to visit them, and the point to go on from. */
interface Batch {
  hashes: Uint32Array;
  next: number;
}

export function batchFrom({ memory, directory }: HashTable, from: number, reverse: boolean): Batch {
  const { table, start, end } = directory.stretchOf(from);
  const [least, most] = reverse ? [start, from] : [from, end - 1];
  const slots = table === 0 ? 0 : directory.slots;
  const found = new Uint32Array(slots);
  let count = 0;
  for (let index = 0; index < slots; index++) {
    const hash = hashAt(memory, table, index) >>> 0;
    if (hash >= least && hash <= most && entryAt(memory, table, index) !== 0) found[count++] = hash;
  }
  const hashes = found
    .subarray(0, count)
    .sort()
    .filter((hash, index) => index === 0 || hash !== found[index - 1]);
  return reverse ? { hashes: hashes.reverse(), next: start - 1 } : { hashes, next: end };
}

/** Calls `visit` with each entry that has this hash, with the position at it, until it returns true. */
export function probe(table: HashTable, hash: number, visit: (entry: Pointer) => boolean): boolean {
  const { memory, directory } = table;
  const address = directory.tableFor(hash);
  const slots = address === 0 ? 0 : directory.slots;
  for (let index = hash & (slots - 1), left = slots; left > 0; index = (index + 1) & (slots - 1), left--) {
    const entry = table.seek(address, index);
    if (entry === 0) break;
    if (hashAt(memory, address, index) === (hash | 0) && visit(entry)) return true;
  }
  return false;
}

/** Orders the rare entries that share a hash. */
function rankOf({ memory }: HashTable, entry: Pointer): string {
  return keyTypeIn(noteOf(memory, entry)) + keyBytesOf(memory, entry).toString('latin1');
}

/** The first entry of this hash that ranks after `after`, and its rank if another follows. */
function pick(table: HashTable, hash: number, after: string | undefined, reverse: boolean): [Pointer, string?] {
  const entries: Pointer[] = [];
  probe(table, hash, (entry) => entries.push(entry) < 0);
  if (entries.length <= 1 && after === undefined) return [entries[0] ?? 0];
  const precedes = (a: string, b: string): boolean => (reverse ? a > b : a < b);
  const [first, second] = entries
    .map((entry) => ({ entry, rank: rankOf(table, entry) }))
    .filter(({ rank }) => after === undefined || precedes(after, rank))
    .sort((a, b) => (precedes(a.rank, b.rank) ? -1 : 1));
  return [first?.entry ?? 0, second && first.rank];
}

/**
 * Visits a table's entries in the order of their hashes, which no split or merge changes. So it needs no lock
 * between steps, and still meets every entry that stays exactly once.
 *
 * `read` runs each step against a committed state. `take` reads what is wanted of an entry, or gives undefined
 * to pass it by.
 */
export function* scan<T>(
  table: HashTable,
  reverse: boolean,
  read: <R>(step: () => R) => R,
  take: (entry: Pointer) => T | undefined,
): Generator<T, undefined> {
  for (let from = reverse ? HASHES - 1 : 0; from >= 0 && from < HASHES;) {
    const { hashes, next } = read(() => batchFrom(table, from, reverse));
    for (const hash of hashes) {
      let after: string | undefined;
      do {
        const step = read(() => {
          const [entry, rank] = pick(table, hash, after, reverse);
          return { item: entry === 0 ? undefined : take(entry), rank };
        });
        after = step.rank;
        if (step.item !== undefined) yield step.item;
      } while (after !== undefined);
    }
    from = next;
  }
}
