import { auxOf, BlockKind, newSerial, type Pointer } from '../../allocator/block';
import type { EncodedKey } from '../../encoding/keys';
import { encodeRaw, type EncodedValue } from '../../encoding/values';
import { ANY_KEY } from '../../storage/format/changes';
import { ifThereIsRoom, type Arena, type BlockSource } from '../entry/arena';
import { EntryChecks, type EntryOwner } from '../entry/checks';
import { discardDamaged, type Discardable } from '../entry/discard';
import { auxFor, checksumFlagOf, EntryAux, hasKey, NEVER, ownedRootOf } from '../entry/entry';
import { EntryWriter } from '../entry/write';
import { PendingAt } from '../entry/pending';
import { Directory } from './directory';
import { idOfRoot, Root } from './root';
import {
  clearSlot,
  entryAt,
  hashAt,
  maxCountFor,
  nextLikelySlot,
  noEmptySlot,
  setSlot,
  Slot,
  slotAt,
  Table,
} from './slots';

/**
 * An index that finds entries by the hashes of their keys. Maps, multimaps and the heap's names all use it.
 * `find` leaves a position behind, at the entry or where it would go, and `put` and `remove` act there.
 * Those two cope with a damaged entry. Any other use of an entry must first go through `checks`.
 */
export class HashTable implements Discardable {
  readonly memory = this.arena.malloc.memory;
  readonly directory = new Directory(this.arena.malloc, this.root);
  readonly checks: EntryChecks;
  readonly writer: EntryWriter;
  private table: Pointer = 0;
  private index = 0;

  /** An `owner` from a binding is best: its id has a checksum, and the root's has none. */
  constructor(
    readonly arena: Arena,
    readonly root: Pointer,
    owner: EntryOwner = { kind: 'table', serial: arena.malloc.memory.u32(root + Root.Id) },
    entries: BlockSource = arena.malloc,
  ) {
    this.checks = new EntryChecks(this.memory, owner);
    this.writer = new EntryWriter(arena.malloc, owner.serial, entries);
  }

  /** Makes the root block of an empty table. Its aux is the table's id. */
  static createRoot(arena: Arena, bytes: number = Root.Bytes): Pointer {
    const { malloc } = arena;
    const id = newSerial();
    const root = malloc.allocate(bytes, BlockKind.Root, id);
    malloc.memory.fillNew(root, bytes, 0);
    malloc.memory.setU32(root + Root.Id, id);
    return root;
  }

  get size(): number {
    return this.memory.u64(this.root + Root.Size);
  }

  get version(): number {
    return this.memory.u32(this.root + Root.Version);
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

  /**
   * The key's entry, expired or not, or 0. A damaged entry with the key's hash counts, if no other has the key.
   */
  find(key: EncodedKey): Pointer {
    const { memory } = this;
    const { hash } = key;
    const table = (this.table = this.directory.tableFor(hash));
    if (table === 0) return 0;
    const { slots } = this.directory;
    let damaged = -1;
    for (let index = hash & (slots - 1), left = slots; left > 0; index++, left--) {
      index = nextLikelySlot(memory, table, slots, hash, index);
      const entry = entryAt(memory, table, index);
      if (entry === 0 && damaged >= 0) return this.seek(table, damaged);
      if (entry === 0 || (!this.checks.isOutside(entry) && hasKey(memory, entry, key))) {
        this.index = index;
        return entry;
      }
      if (hashAt(memory, table, index) === hash && !this.checks.isSound(entry)) damaged = index;
    }
    throw noEmptySlot(memory, table);
  }

  /** Like `find`, but a damaged entry is HEAP_CORRUPT. */
  findSound(key: EncodedKey): Pointer {
    return this.checks.checked(this.find(key));
  }

  /** The table that a sound entry of this one owns, if it owns one. */
  tableOwnedBy(entry: Pointer): HashTable | undefined {
    const root = ownedRootOf(this.memory, entry);
    return root === 0 ? undefined : this.nestedTableAt(root);
  }

  /** A new table for an entry of this one to own. */
  createNestedTable(): HashTable {
    return this.nestedTableAt(HashTable.createRoot(this.arena));
  }

  private nestedTableAt(root: Pointer): HashTable {
    const { kind, name } = this.checks.owner;
    return new HashTable(this.arena, root, { kind, name, serial: idOfRoot(this.memory, root) });
  }

  /** Includes the entries that have expired, and those that are damaged. */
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

  /** Stores the key that `find` was just given, replacing `found`. It does not free a table that `found` owns. */
  put(found: Pointer, key: EncodedKey, value: EncodedValue, expires = NEVER, flags = 0, ticket = 0): void {
    const { memory, writer } = this;
    while (found !== 0 && !this.checks.isReplaceable(found, key)) {
      this.remove();
      found = this.find(key);
    }
    const aux = auxFor(key, value, expires, flags | checksumFlagOf(memory));
    const oldAux = found === 0 ? 0 : auxOf(memory, found);
    if ((aux ^ oldAux) & EntryAux.Expires) memory.addU64(this.root + Root.Expiring, aux & EntryAux.Expires ? 1 : -1);

    this.countChange(key.hash);
    if (found === 0) this.addSlot(key);
    else if (writer.overwrite(found, aux, value, expires, ticket)) return;
    const entry = writer.create(aux, key, value, expires, ticket);
    setSlot(memory, this.table, this.index, key.hash, entry);
    if (found !== 0) this.arena.malloc.free(found);
  }

  /** For a sound entry at the position that expires already. */
  replaceExpiry(entry: Pointer, expires: number): void {
    this.countChange(this.hashAtPosition);
    this.writer.replaceExpiry(entry, expires);
  }

  /** Where the pointer to the entry at the position is. */
  get pointerAtPosition(): number {
    return slotAt(this.table, this.index) + Slot.Entry;
  }

  /** Removes the entry at the position, with all that it owns. It never needs room. */
  remove(): void {
    const { memory, directory, table, index } = this;
    const entry = entryAt(memory, table, index);
    const hash = hashAt(memory, table, index);
    const count = memory.u32(table + Table.Count) - 1;
    const size = this.size - 1;
    const isSound = this.checks.isSound(entry);
    if (count < 0 || size < count) throw memory.corrupt(`the table at ${table} holds more entries than it counts`);
    this.countChange(hash);
    clearSlot(memory, table, directory.slots, index);
    memory.setU32(table + Table.Count, count);
    memory.setU64(this.root + Root.Size, size);
    if (!isSound) this.countExpiringAgain();
    else if (auxOf(memory, entry) & EntryAux.Expires) memory.addU64(this.root + Root.Expiring, -1);
    if (size === 0) ifThereIsRoom(this.arena, () => directory.free());
    else if (directory.isSparse(count)) ifThereIsRoom(this.arena, () => directory.shrink(hash));
    this.dispose(entry, hash, isSound);
  }

  clear(): void {
    if (this.directory.address === 0) return;
    this.countChange(ANY_KEY);
    for (const entry of this.allEntries()) this.freeEntry(entry, this.checks.isSound(entry));
    this.directory.free();
  }

  /** The entries keep this table's id. */
  moveAside(): void {
    new HashTable(this.arena, PendingAt.Table).clear();
    this.memory.setBytes(PendingAt.Table, this.memory.copyOut(this.root, Root.Bytes));
    this.directory.forget();
    this.countChange(ANY_KEY);
  }

  /** Frees the entries, the tables and the root block. */
  destroy(): void {
    this.clear();
    this.arena.malloc.free(this.root);
  }

  /** The last step of `remove`, to which a table that keeps more records adds its own. */
  protected dispose(entry: Pointer, _hash: number, isSound: boolean): void {
    this.freeEntry(entry, isSound);
  }

  protected get hashAtPosition(): number {
    return hashAt(this.memory, this.table, this.index);
  }

  private countChange(hash: number): void {
    this.memory.setU32(this.root + Root.Version, this.version + 1);
    this.arena.transactions.changes.note(this.checks.id, hash);
  }

  private freeEntry(entry: Pointer, isSound: boolean): void {
    if (!isSound) return discardDamaged(this.arena, entry, this.checks.id);
    const owned = this.tableOwnedBy(entry);
    // The entry goes first. In a damaged heap it may own the table that it is in, and this would then never end.
    this.arena.malloc.free(entry);
    owned?.destroy();
  }

  /** A damaged entry cannot say whether it was counted among those that expire. */
  private countExpiringAgain(): void {
    let count = 0;
    for (const entry of this.allEntries()) if (this.checks.seemsToExpire(entry)) count++;
    this.memory.setU64(this.root + Root.Expiring, count);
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
}
