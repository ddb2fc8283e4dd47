import type { Audit } from '../../allocator/audit';
import { BlockKind, type Pointer } from '../../allocator/block';
import { isChunk, ownerOf } from '../../allocator/pool';
import { firstItems } from '../../common/iterator';
import { counted, preview, quote } from '../../common/text';
import type { Core } from '../core/core';
import type { Descriptor, EntryAccess } from '../descriptor';
import { keyOf } from '../entry/entry';
import { checkTable } from '../hash-table/check';
import { HashTable, tableOwnedBy } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { entryAt } from '../hash-table/slots';
import { listEntries, type ValueReader } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { HashIndex } from './hash-index';
import { entrySourceOf } from './open';

/** What tells one kind of named hash table from another. */
interface TableForm {
  /** What a summary calls one entry, and many. */
  nouns: [one: string, many: string];
  /** An entry's value, as `export` lists it. */
  valueIn: ValueReader;
  /** An entry's value, as one line of a summary. */
  show(core: Core, entry: Pointer): string;
  /** Checks an entry whose key is sound. */
  checkEntry(core: Core, binding: StoredBinding, entry: Pointer, audit: Audit, owner: string): void;
  entries: Omit<EntryAccess, 'list'>;
}

/** The parts of a descriptor that are the same for a map and a multimap. */
export function tableDescriptor(
  form: TableForm,
): Pick<Descriptor, 'walk' | 'drop' | 'check' | 'summarise' | 'entries'> {
  return {
    walk: (core, { ptr }, visit) => walkTable(new HashTable(core, ptr), visit, form.entries.holdsSets),

    drop(core, { ptr }, dropping) {
      dropping.empty(new HashTable(core, ptr));
      core.malloc.free(ptr);
    },

    check(core, binding, audit, owner) {
      const { memory } = core;
      const { ptr, serial } = binding;
      if (!audit.claim(owner, ptr, BlockKind.Root, Root.Bytes)) return;
      if (memory.u32(ptr + Root.Id) !== serial) audit.report(`${owner}: its root at ${ptr} has another's id`);
      audit.attempt(owner, () => entrySourceOf(core, binding));
      const source = memory.u64(ptr + Root.Allocator);
      checkTable(audit, owner, new HashTable(core, ptr), (entry) => {
        form.checkEntry(core, binding, entry, audit, owner);
        if (ownerOf(memory, entry) !== source)
          audit.report(`${owner}: the entry at ${entry} is from another allocator`);
      });
    },

    summarise(core, { ptr, details }, limit) {
      const table = new HashTable(core, ptr);
      const { size } = table;
      const labels = { keys: 'key codec', values: 'value codec', allocator: 'allocator' };
      const options = Object.entries(labels).flatMap(([option, label]) =>
        details[option] === undefined ? [] : `${label} ${quote(String(details[option]))}`,
      );
      // Expired entries are shown too, since there may be too many to pass over.
      const shown = firstItems(table.allEntries(), limit);
      const entries = shown.map((at) => ({ key: preview(keyOf(core.memory, at)), value: form.show(core, at) }));
      return { size, summary: [counted(size, ...form.nouns), ...options].join(', '), entries };
    },

    entries: {
      ...form.entries,
      list: (core, { ptr }, read) =>
        listEntries(core, new HashIndex(core, new HashTable(core, ptr)), read, form.valueIn),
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
      const owned = mayNest && tableOwnedBy(table.arena, entry);
      if (owned) walkTable(owned, visit, false);
    }
  }
}
