import type { Audit } from '../../allocator/audit';
import { BlockKind, type Pointer } from '../../allocator/block';
import { isChunk, ownerOf } from '../../allocator/pool';
import type { Descriptor, EntryAccess } from '../descriptor';
import { ownsTable } from '../entry/entry';
import { checkTable } from '../hash-table/check';
import type { HashTable } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { entryAt } from '../hash-table/slots';
import { listEntries, summariseMap } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { HashIndex } from './hash-index';
import { entrySourceOf, tableOf } from './open';

/** What tells one kind of named hash table from another. */
interface TableForm {
  /** What a summary calls one entry, and many. */
  nouns: [one: string, many: string];
  /** A sound entry's value, as `export` lists it. */
  valueIn(table: HashTable, entry: Pointer): unknown;
  /** A sound entry's value, as one line of a summary. */
  show(table: HashTable, entry: Pointer): string;
  /** Checks an entry whose key is sound. */
  checkEntry(table: HashTable, binding: StoredBinding, entry: Pointer, audit: Audit, owner: string): void;
  entries: Omit<EntryAccess, 'list' | 'isSorted'>;
}

/** The parts of a descriptor that are the same for a map and a multimap. */
export function tableDescriptor(
  form: TableForm,
): Pick<Descriptor, 'walk' | 'drop' | 'check' | 'summarise' | 'entries'> {
  return {
    walk: (core, binding, visit) => walkTable(tableOf(core, binding), visit, form.entries.holdsSets),

    drop(core, binding, dropping) {
      dropping.empty(tableOf(core, binding));
      core.malloc.free(binding.ptr);
    },

    check(core, binding, audit, owner) {
      const { memory } = core;
      const { ptr, serial } = binding;
      if (!audit.claim(owner, ptr, BlockKind.Root, Root.Bytes)) return;
      if (memory.u32(ptr + Root.Id) !== serial) audit.report(`${owner}: its root at ${ptr} has another's id`);
      audit.attempt(owner, () => entrySourceOf(core, binding));
      const source = memory.u64(ptr + Root.Allocator);
      const table = tableOf(core, binding);
      checkTable(audit, owner, table, (entry) => {
        form.checkEntry(table, binding, entry, audit, owner);
        if (ownerOf(memory, entry) !== source)
          audit.report(`${owner}: the entry at ${entry} is from another allocator`);
      });
    },

    summarise(core, binding, limit) {
      const table = tableOf(core, binding);
      return summariseMap(table, binding, limit, { nouns: form.nouns, show: (entry) => form.show(table, entry) });
    },

    entries: {
      ...form.entries,
      isSorted: false,
      list(core, binding, read) {
        const table = tableOf(core, binding);
        return listEntries(core, new HashIndex(core, table), read, (entry) => form.valueIn(table, entry));
      },
    },
  };
}

/** Visits every block of a hash table that is not a chunk. With `mayNest`, it visits the tables of its entries too. */
function walkTable(table: HashTable, visit: (ptr: Pointer) => void, mayNest: boolean): void {
  const { memory, directory } = table;
  visit(table.root);
  if (directory.address === 0) return;
  const { slots, depth, address } = directory;
  if (depth > 0) visit(address);
  for (const range of directory.ranges()) {
    visit(range.table);
    for (let index = 0; index < slots; index++) {
      const entry = entryAt(memory, range.table, index);
      if (entry === 0) continue;
      if (!isChunk(memory, entry)) visit(entry);
      const owned = mayNest && ownsTable(memory, entry) && table.checks.isSound(entry) && table.tableOwnedBy(entry);
      if (owned) walkTable(owned, visit, false);
    }
  }
}
