import type { Pointer } from '../../allocator/block';
import { hasCode } from '../../common/errors';
import { iteratorFrom } from '../../common/iterator';
import { HASHES } from '../../encoding/hash';
import type { Read } from '../entry/arena';
import { hasExpired, storedKeyOf } from '../entry/entry';
import type { HashTable } from './hash-table';
import { entryAt, hashAt } from './slots';

/** Distinct hashes of one table from a point on, in the order to visit them, and the point to go on from. */
interface Batch {
  hashes: Uint32Array;
  next: number;
}

/** Takes either the live entries or the expired ones. One loop over them all lets their cache misses overlap. */
export function batchFrom(
  { memory, directory, checks }: HashTable,
  from: number,
  reverse: boolean,
  expired: boolean,
): Batch {
  const { table, start, end } = directory.rangeOf(from);
  const [least, most] = reverse ? [start, from] : [from, end - 1];
  const slots = table === 0 ? 0 : directory.slots;
  const found = new Uint32Array(slots);
  let count = 0;
  for (let index = 0; index < slots; index++) {
    const hash = hashAt(memory, table, index) >>> 0;
    const entry = entryAt(memory, table, index);
    if (entry !== 0 && hash >= least && hash <= most && checks.isExpired(entry) === expired) found[count++] = hash;
  }
  found.subarray(0, count).sort();
  let distinct = 0;
  for (let at = 0; at < count; at++) if (at === 0 || found[at] !== found[at - 1]) found[distinct++] = found[at];
  const hashes = found.subarray(0, distinct);
  return reverse ? { hashes: hashes.reverse(), next: start - 1 } : { hashes, next: end };
}

/** Calls `visit` with each entry that has this hash, with the position at it, until it returns true. */
export function probe(table: HashTable, hash: number, visit: (entry: Pointer) => boolean): boolean {
  const { memory, directory } = table;
  const address = directory.tableFor(hash);
  const slots = address === 0 ? 0 : directory.slots;
  for (let index = hash & (slots - 1), left = slots; left > 0; index = (index + 1) & (slots - 1), left--) {
    if (entryAt(memory, address, index) === 0) break;
    if (hashAt(memory, address, index) === (hash | 0) && visit(table.seek(address, index))) return true;
  }
  return false;
}

/** Orders the rare entries that share a hash. */
function rankOf({ memory, checks }: HashTable, entry: Pointer): string {
  if (!checks.isSound(entry)) return `damaged ${entry}`;
  const { type, bytes } = storedKeyOf(memory, entry);
  return type + bytes.toString('latin1');
}

/** The first of these entries that ranks after `after`, and its rank if another follows. */
function firstByRank(table: HashTable, entries: Pointer[], reverse: boolean, after?: string): [Pointer, string?] {
  const precedes = (a: string, b: string): boolean => (reverse ? a > b : a < b);
  const [first, second] = entries
    .map((entry) => ({ entry, rank: rankOf(table, entry) }))
    .filter(({ rank }) => after === undefined || precedes(after, rank))
    .sort((a, b) => (precedes(a.rank, b.rank) ? -1 : 1));
  return [first?.entry ?? 0, second && first.rank];
}

/**
 * Visits a table's live entries in the order of their hashes, which no split or merge changes. So it needs no lock
 * between steps, and still meets every entry that stays exactly once.
 *
 * `read` runs each step against a committed state, and `take` reads what is wanted of an entry. Its result, which must
 * not be undefined, then goes through `finish`, which may be user code. A step whose read throws is tried again by
 * the next call, unless it has met damage: the next call then goes on to the entry after.
 */
export function scan<S, T>(
  table: HashTable,
  reverse: boolean,
  read: Read,
  take: (entry: Pointer) => S,
  finish: (taken: S) => T,
): IterableIterator<T> {
  let hash = 0;
  // A step may run several times, so it reads `after` and writes only `rank`.
  let after: string | undefined;
  let rank: string | undefined;
  const step = (): S | undefined => {
    const entries: Pointer[] = [];
    probe(table, hash, (entry) => entries.push(entry) < 0);
    let entry = entries[0] ?? 0;
    rank = undefined;
    if (entries.length > 1 || after !== undefined) [entry, rank] = firstByRank(table, entries, reverse, after);
    return table.checks.checked(entry) === 0 || hasExpired(table.memory, entry) ? undefined : take(entry);
  };
  let batch: Batch = { hashes: new Uint32Array(0), next: reverse ? HASHES - 1 : 0 };
  let index = 0;
  const advance = (): void => {
    after = rank;
    if (after === undefined) index++;
  };
  const readStep = (): S | undefined => {
    try {
      return read(step);
    } catch (error) {
      if (hasCode(error, 'HEAP_CORRUPT')) advance();
      throw error;
    }
  };
  return iteratorFrom(() => {
    for (;;) {
      while (index === batch.hashes.length) {
        const from = batch.next;
        if (from < 0 || from >= HASHES) return { value: undefined, done: true };
        batch = read(() => batchFrom(table, from, reverse, false));
        index = 0;
      }
      hash = batch.hashes[index] | 0;
      const taken = readStep();
      advance();
      if (taken !== undefined) return { value: finish(taken), done: false };
    }
  });
}
