import { auxOf, BlockKind, newSerial, type Pointer } from '../../allocator/block';
import { hasCode } from '../../common/errors';
import type { EncodedKey } from '../../encoding/keys';
import { encodeRaw, type EncodedValue } from '../../encoding/values';
import { getU64 } from '../../mapping/mapped-bytes';
import type { Arena, BlockSource } from '../entry/arena';
import { auxFor, EntryAux, hasKey, NEVER, ownedRootOf, sizeFor } from '../entry/entry';
import { fillEntry, overwrite } from '../entry/write';
import { Directory } from './directory';
import { Root } from './root';
import { clearSlot, entryAt, hashAt, maxCountFor, setSlot, Slot, slotAt, Table, tableBytes } from './slots';

/**
 * An index that finds entries by the hashes of their keys. Maps, multimaps and the heap's names all use it.
 * `find` leaves a position behind, at the entry or where it would go, and `put` and `remove` act there.
 */
export class HashTable {
  readonly memory = this.arena.malloc.memory;
  readonly directory = new Directory(this.arena.malloc, this.root);
  private table: Pointer = 0;
  private index = 0;

  constructor(
    readonly arena: Arena,
    readonly root: Pointer,
    private readonly entries: BlockSource = arena.malloc,
  ) {}

  /** An empty table with a root block of its own. */
  static create(arena: Arena): HashTable {
    const { malloc } = arena;
    const id = newSerial();
    const root = malloc.allocate(Root.Bytes, BlockKind.Root, id);
    malloc.memory.fillNew(root, Root.Bytes, 0);
    malloc.memory.setU32(root + Root.Id, id);
    return new HashTable(arena, root);
  }

  get size(): number {
    return this.memory.u64(this.root + Root.Size);
  }

  /** The value of an entry that owns this table. */
  get asValue(): EncodedValue {
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(BigInt(this.root));
    return encodeRaw(bytes);
  }

  get hasExpiring(): boolean {
    return this.memory.u64(this.root + Root.Expiring) !== 0;
  }

  /** The key's entry, expired or not, or 0. */
  find(key: EncodedKey): Pointer {
    const { memory } = this;
    const { hash } = key;
    const table = (this.table = this.directory.tableFor(hash));
    if (table === 0) return 0;
    const { slots } = this.directory;
    let { view, start } = memory.window(table, tableBytes(slots));
    for (let index = hash & (slots - 1), left = slots; left > 0; index = (index + 1) & (slots - 1), left--) {
      const at = slotAt(table - start, index);
      const entry = getU64(view, at + Slot.Entry);
      if (entry !== 0 && view.getInt32(at + Slot.Hash, true) !== hash) continue;
      if (entry === 0 || hasKey(memory, entry, key)) {
        this.index = index;
        return entry;
      }
      ({ view, start } = memory.window(table, tableBytes(slots)));
    }
    throw memory.corrupt(`the table at ${table} has no empty slot`);
  }

  /** Includes the entries that have expired. */
  *allEntries(): Generator<Pointer> {
    for (const { table } of this.directory.ranges()) {
      for (let index = 0, { slots } = this.directory; index < slots; index++) {
        const entry = entryAt(this.memory, table, index);
        if (entry !== 0) yield entry;
      }
    }
  }

  /** Moves the position to a slot, and returns its entry. */
  seek(table: Pointer, index: number): Pointer {
    this.table = table;
    this.index = index;
    return entryAt(this.memory, table, index);
  }

  /** False if such an entry is too large for the chunks that this table's entries are in. */
  canHold(key: EncodedKey, value: EncodedValue): boolean {
    return sizeFor(key.length, value, NEVER) <= (this.entries.largestBlock ?? Infinity);
  }

  /** Stores the key that `find` was just given, replacing `found`. It does not free a table that `found` owns. */
  put(found: Pointer, key: EncodedKey, value: EncodedValue, expires = NEVER, flags = 0): void {
    const { memory } = this;
    const aux = auxFor(key, value, expires, flags);
    const oldAux = found === 0 ? 0 : auxOf(memory, found);
    if ((aux ^ oldAux) & EntryAux.Expires) memory.addU64(this.root + Root.Expiring, aux & EntryAux.Expires ? 1 : -1);

    if (found === 0) this.addSlot(key);
    else if (overwrite(this.arena.malloc, found, aux, value, expires)) return;
    const entry = this.entries.allocate(sizeFor(key.length, value, expires), BlockKind.Entry, aux);
    fillEntry(memory, entry, key, value, expires);
    setSlot(memory, this.table, this.index, key.hash, entry);
    if (found !== 0) this.arena.malloc.free(found);
  }

  /** Removes the entry at the position, with all that it owns. It never needs room. */
  remove(): void {
    const { memory, directory, table, index } = this;
    const entry = entryAt(memory, table, index);
    const hash = hashAt(memory, table, index);
    const count = memory.u32(table + Table.Count) - 1;
    const size = this.size - 1;
    if (count < 0 || size < 0) throw memory.corrupt(`the table at ${table} holds more entries than it counts`);
    clearSlot(memory, table, directory.slots, index);
    memory.setU32(table + Table.Count, count);
    memory.setU64(this.root + Root.Size, size);
    if (auxOf(memory, entry) & EntryAux.Expires) memory.addU64(this.root + Root.Expiring, -1);
    if (size === 0) this.ifThereIsRoom(() => directory.free());
    else if (directory.isSparse(count)) this.ifThereIsRoom(() => directory.shrink(hash));
    this.freeEntry(entry);
  }

  clear(): void {
    if (this.directory.address === 0) return;
    for (const entry of this.allEntries()) this.freeEntry(entry);
    this.directory.free();
  }

  /** Frees the entries, the tables and the root block. */
  destroy(): void {
    this.clear();
    this.arena.malloc.free(this.root);
  }

  private freeEntry(entry: Pointer): void {
    const owned = ownedRootOf(this.memory, entry);
    // The entry goes first. In a damaged heap it may own the table that it is in, and this would then never end.
    this.arena.malloc.free(entry);
    if (owned !== 0) new HashTable(this.arena, owned).destroy();
  }

  /** Counts one entry more, and leaves the position at an empty slot for it. */
  private addSlot(key: EncodedKey): void {
    const { memory, directory } = this;
    while (this.table === 0 || memory.u32(this.table + Table.Count) >= maxCountFor(directory.slots)) {
      directory.expand(key.hash);
      this.find(key);
    }
    memory.setU32(this.table + Table.Count, memory.u32(this.table + Table.Count) + 1);
    memory.addU64(this.root + Root.Size, 1);
  }

  /** Tidying may need a block or undo space, and a delete must work on a full heap and a full disk. */
  ifThereIsRoom(tidy: () => void): void {
    try {
      this.arena.transactions.write(tidy);
    } catch (error) {
      if (!hasCode(error, 'HEAP_FULL', 'HEAP_NO_SPACE')) throw error;
    }
  }
}

/** Undefined if the entry owns no table. */
export function tableOwnedBy(arena: Arena, entry: Pointer): HashTable | undefined {
  const root = ownedRootOf(arena.malloc.memory, entry);
  return root === 0 ? undefined : new HashTable(arena, root);
}
