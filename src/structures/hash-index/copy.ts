// Copies a named hash table into another heap. Only live bytes are copied, so nothing that was deleted comes along.
import { auxOf, type Pointer } from '../../allocator/block';
import { EncodedKey } from '../../encoding/keys';
import type { EncodedValue, ValueType } from '../../encoding/values';
import type { Copied, Copying } from '../descriptor';
import { EntryAux, expiryOf, hasExpired, loadKey, NO_VALUE, ownsTable, storedValueOf } from '../entry/entry';
import { HashTable } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { entriesToCopy, soundEntriesOf, tallyOf } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { Pools } from '../pools/pools';
import { tableOf } from './open';

/** A value that a codec has encoded gets the type `codecType`. */
export function copyTable(binding: StoredBinding, copying: Copying, codecType: ValueType): Copied {
  const { from, to, remains } = copying;
  const { memory } = from;
  const { transactions } = to;
  const key = new EncodedKey(to.memory.secret, to.memory.path);

  /** False if the table has that key already, which only a damaged heap can bring about. */
  function put(table: HashTable, entry: Pointer, value: EncodedValue): boolean {
    loadKey(memory, entry, key);
    return transactions.write(() => {
      if (table.find(key) !== 0) return false;
      table.put(0, key, value, expiryOf(memory, entry), auxOf(memory, entry) & EntryAux.OwnsTable);
      return true;
    });
  }

  function putWithOwnedTable(table: HashTable, entry: Pointer): void {
    const owned = transactions.write(() => table.createNestedTable());
    const members = remains
      ? remains.tables.membersOf(entry)
      : soundEntriesOf(tableOf(from, binding).tableOwnedBy(entry)!);
    for (const member of members) put(owned, member, NO_VALUE);
    if (owned.size === 0 || !put(table, entry, owned.asValue)) transactions.write(() => owned.destroy());
  }

  const allocator = copying.copiedFirst.get(binding.details.allocator);
  const root = transactions.write(() => HashTable.createRoot(to));
  const serial = auxOf(to.memory, root);
  if (allocator) transactions.write(() => to.memory.setU64(root + Root.Allocator, allocator.ptr));
  const table = new HashTable(to, root, { ...binding, serial }, allocator && Pools.of(to.malloc, allocator));
  let expired = 0;
  for (const entry of entriesToCopy(binding, tableOf(from, binding), copying)) {
    if (hasExpired(memory, entry)) expired++;
    else if (ownsTable(memory, entry)) putWithOwnedTable(table, entry);
    else put(table, entry, storedValueOf(memory, entry, codecType));
  }
  return { ptr: root, serial, tally: tallyOf(binding, copying, table.size, expired) };
}
