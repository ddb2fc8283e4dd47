import type { Audit } from '../../allocator/audit';
import { auxOf, BlockKind, type Pointer } from '../../allocator/block';
import { EncodedKey } from '../../encoding/keys';
import { auditEntry } from '../entry/audit';
import { EntryAux, loadKey } from '../entry/entry';
import type { HashRange } from './directory';
import type { HashTable } from './hash-table';
import { Root } from './root';
import { entryAt, hashAt, Table, tableBytes } from './slots';

/** Checks a hash table and claims its blocks, all but the root. `checkEntry` sees each entry whose key is sound. */
export function checkTable(audit: Audit, owner: string, table: HashTable, checkEntry: (entry: Pointer) => void): void {
  const { memory, directory, root } = table;
  const key = new EncodedKey(memory.secret, memory.path);
  const found = { entries: 0, 'expiring entries': 0, tables: 0, 'deepest tables': 0 };
  const report = (problem: string): void => audit.report(`${owner}: ${problem}`);

  function checkSlot({ table: address, start, end }: HashRange, index: number, entry: Pointer): void {
    if (!audit.claim(owner, entry, BlockKind.Entry, 0)) return;
    if (auxOf(memory, entry) & EntryAux.Expires) found['expiring entries']++;
    if (!auditEntry(audit, owner, table.checks, entry, hashAt(memory, address, index))) return;
    loadKey(memory, entry, key);
    const isInPlace = key.hash === hashAt(memory, address, index) && key.hash >>> 0 >= start && key.hash >>> 0 < end;
    if (isInPlace && table.find(key) === entry) checkEntry(entry);
    else report(`the entry at ${entry} cannot be found by its key`);
  }

  function checkRange(range: HashRange): void {
    const { table: address, start, end } = range;
    const { slots, depth } = directory;
    found.tables++;
    if (!audit.claim(owner, address, BlockKind.Table, tableBytes(slots))) return;
    if (memory.u32(address + Table.Depth) === depth) found['deepest tables']++;
    if (auxOf(memory, address) !== memory.u32(root + Root.Id)) report(`the table at ${address} has another's id`);
    for (let hash = start; hash < end; hash += 2 ** (32 - depth)) {
      if (directory.tableFor(hash) !== address)
        return report(`the directory does not agree with the table at ${address}`);
    }
    let count = 0;
    for (let index = 0; index < slots; index++) {
      const entry = entryAt(memory, address, index);
      if (entry === 0) continue;
      count++;
      audit.attempt(owner, () => checkSlot(range, index, entry));
    }
    const counted = memory.u32(address + Table.Count);
    if (counted !== count) report(`the table at ${address} counts ${counted} entries, and holds ${count}`);
    found.entries += count;
  }

  audit.attempt(owner, () => {
    if (directory.depth > 0 && !audit.claim(owner, directory.address, BlockKind.Directory, 8 << directory.depth))
      return;
    if (directory.depth > 0 && auxOf(memory, directory.address) !== memory.u32(root + Root.Id)) {
      report(`the directory at ${directory.address} has another's id`);
    }
    for (const range of directory.ranges()) checkRange(range);
    const counted: typeof found = {
      entries: table.size,
      'expiring entries': memory.u64(root + Root.Expiring),
      tables: memory.u32(root + Root.Tables),
      'deepest tables': memory.u32(root + Root.Deepest),
    };
    for (const name of Object.keys(found) as (keyof typeof found)[]) {
      if (counted[name] !== found[name]) report(`its root counts ${counted[name]} ${name}, of ${found[name]}`);
    }
  });
}
