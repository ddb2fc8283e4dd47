// A lookup in a large table waits for memory twice: for its slot, and then for its entry. Asking for the slots of many
// keys at once, and then for their entries, makes those waits overlap.
import { BlockAt } from '../../allocator/block';
import type { EncodedKey } from '../../encoding/keys';
import { MAX_PREFETCHES } from '../../mapping/prefetcher';
import type { HashTable } from './hash-table';
import { Root } from './root';
import { entryAt, nextLikelySlot, slotAt, Table } from './slots';

/** The tables of a shallower directory stay in the processor's cache. */
const LEAST_DEPTH = 8;

const tables = new Array<number>(MAX_PREFETCHES).fill(0);

/** Asks for a key's slot before the lock is taken. So it may read torn data, and only guesses. */
export function prefetchSlot({ memory, root }: HashTable, hash: number): void {
  const depth = memory.guessU32(root + Root.Depth);
  if (depth < LEAST_DEPTH) return;
  const table = memory.guessU32(memory.guessU32(root + Root.Directory) + 8 * (hash >>> (32 - depth)));
  const { prefetcher } = memory;
  prefetcher.aim(0, slotAt(table, hash & (Table.MaxSlots - 1)));
  prefetcher.start(1);
}

/** Makes `find` quick for the first `count` keys. For use inside a read or a transaction. */
export function prefetchEntries({ memory, directory }: HashTable, keys: readonly EncodedKey[], count: number): void {
  if (count < 2 || directory.depth === 0) return;
  const { slots } = directory;
  const { prefetcher } = memory;
  count = Math.min(count, MAX_PREFETCHES);
  for (let place = 0; place < count; place++) {
    const { hash } = keys[place];
    tables[place] = directory.tableFor(hash);
    prefetcher.aim(place, slotAt(tables[place], hash & (slots - 1)));
  }
  prefetcher.start(count);
  for (let place = 0; place < count; place++) {
    const { hash } = keys[place];
    const table = tables[place];
    const entry = table === 0 ? 0 : entryAt(memory, table, nextLikelySlot(memory, table, slots, hash, hash));
    // A key that is absent may be inserted, which changes the count in the table's first bytes.
    prefetcher.aim(place, entry === 0 ? table : entry + BlockAt.Tag);
  }
  prefetcher.start(count);
}
