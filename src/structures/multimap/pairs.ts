import type { Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import { EncodedKey } from '../../encoding/keys';
import { ifThereIsRoom } from '../entry/arena';
import { EntryAux, NEVER, NO_VALUE, storedKeyOf, valueLengthOf } from '../entry/entry';
import type { HashTable } from '../hash-table/hash-table';
import { InlineList } from './inline';
import { soundMembersOf } from './members';

/** A table that comes down to so few members is folded back into its entry. */
const FOLD_COUNT = 2;

const list = new InlineList();

/** Finds, adds and removes single pairs of a multimap. Calls run inside a read or a transaction. */
export class Pairs {
  private readonly memory = this.keys.memory;
  private readonly moved = new EncodedKey(this.memory.secret, this.memory.path);

  constructor(private readonly keys: HashTable) {}

  has(key: EncodedKey, value: EncodedKey): boolean {
    const entry = this.keys.findSound(key);
    if (entry === 0) return false;
    const table = this.keys.tableOwnedBy(entry);
    return table ? table.findSound(value) !== 0 : list.load(this.memory, entry).has(value);
  }

  add(key: EncodedKey, value: EncodedKey): boolean {
    const entry = this.keys.findSound(key);
    const table = entry === 0 ? undefined : this.keys.tableOwnedBy(entry);
    if (table) return this.addToTable(table, value);
    if ((entry === 0 ? list.clear() : list.load(this.memory, entry)).has(value)) return false;
    const inline = list.append(value) && list.toValue();
    if (inline && this.keys.writer.canHold(key, inline)) this.keys.put(entry, key, inline);
    else this.addToTable(this.unfold(entry, key), value);
    return true;
  }

  /** It never needs room. */
  delete(key: EncodedKey, value: EncodedKey): boolean {
    const entry = this.keys.findSound(key);
    if (entry === 0) return false;
    const table = this.keys.tableOwnedBy(entry);
    return table ? this.deleteFromTable(entry, key, table, value) : this.deleteInline(entry, key, value);
  }

  private addToTable(table: HashTable, value: EncodedKey): boolean {
    const found = table.find(value);
    if (found !== 0 && table.checks.isSound(found)) return false;
    table.put(found, value, NO_VALUE);
    return true;
  }

  private deleteFromTable(entry: Pointer, key: EncodedKey, table: HashTable, value: EncodedKey): boolean {
    if (table.find(value) === 0) return false;
    table.remove();
    if (table.size === 0) this.keys.remove();
    else if (table.size <= FOLD_COUNT) ifThereIsRoom(this.keys.arena, () => this.fold(entry, key, table));
    return true;
  }

  private deleteInline(entry: Pointer, key: EncodedKey, value: EncodedKey): boolean {
    const { memory, keys } = this;
    if (!list.load(memory, entry).remove(value)) return false;
    if (list.count === 0) {
      keys.remove();
    } else {
      // First where it is, since there may be no room for a smaller block.
      keys.writer.replaceValueBytes(entry, list.padded(valueLengthOf(memory, entry)));
      ifThereIsRoom(keys.arena, () => keys.put(entry, key, list.toValue()));
    }
    return true;
  }

  /** Moves the members of `list` to a new table, which the key's entry then owns. */
  private unfold(entry: Pointer, key: EncodedKey): HashTable {
    const table = this.keys.createNestedTable();
    for (const { type, bytes } of list.members()) this.addToTable(table, this.moved.setBytes(type, bytes));
    this.keys.put(entry, key, table.asValue, NEVER, EntryAux.OwnsTable);
    return table;
  }

  /**
   * Does nothing if a member is damaged or too long to be inline, or if the members would not fit in the entry's chunk.
   */
  private fold(entry: Pointer, key: EncodedKey, table: HashTable): void {
    list.clear();
    const members = unlessDamaged(() => [...soundMembersOf(table)]);
    if (!members?.every((member) => list.append(storedKeyOf(this.memory, member)))) return;
    const inline = list.toValue();
    if (!this.keys.writer.canHold(key, inline)) return;
    table.destroy();
    this.keys.put(entry, key, inline);
  }
}
