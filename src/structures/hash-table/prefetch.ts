// A lookup in a large table waits for memory twice: for its slot, and then for its entry. Asking for the slots of many
// keys at once, and then for their entries, makes those waits overlap.
import { BlockAt } from '../../allocator/block';
import type { EncodedKey } from '../../encoding/keys';
import type { HashTable } from './hash-table';
import { entryAt, nextLikelySlot, slotAt } from './slots';

const MOST_KEYS = 64;

const tables = new Array<number>(MOST_KEYS).fill(0);
const offsets = new Float64Array(MOST_KEYS);

/** Makes `find` quick for the first `count` keys. For use inside a read or a transaction. */
export function prefetchEntries({ memory, directory }: HashTable, keys: readonly EncodedKey[], count: number): void {
  if (count < 2 || directory.depth === 0) return;
  const { slots } = directory;
  count = Math.min(count, MOST_KEYS);
  for (let place = 0; place < count; place++) {
    const { hash } = keys[place];
    tables[place] = directory.tableFor(hash);
    offsets[place] = slotAt(tables[place], hash & (slots - 1));
  }
  memory.prefetchEach(offsets, count);
  for (let place = 0; place < count; place++) {
    const { hash } = keys[place];
    const table = tables[place];
    const entry = table === 0 ? 0 : entryAt(memory, table, nextLikelySlot(memory, table, slots, hash, hash));
    // A key that is absent may be inserted, which changes the count in the table's first bytes.
    offsets[place] = entry === 0 ? table : entry + BlockAt.Tag;
  }
  memory.prefetchEach(offsets, count);
}
