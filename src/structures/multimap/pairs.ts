import { noteOf, type Pointer } from '../../allocator/block';
import { EncodedKey } from '../../encoding/keys';
import { encodeRaw } from '../../encoding/values';
import type { Memory } from '../../memory/memory';
import { keyBytesOf, keyTypeIn, NEVER, Note, valueLengthOf, valueStartOf } from '../table/entry';
import { HashTable } from '../table/hash-table';
import { entriesIn, fitsInline, inlineMembersOf, isSameMember, packInline, tableOf, type Member } from './members';

/** A table that comes down to so few members is folded back into its entry. */
const FOLD_COUNT = 2;
const NO_VALUE = encodeRaw(new Uint8Array(0));

function memberFrom({ type, bytes, length }: EncodedKey): Member {
  return { type, bytes: bytes.subarray(0, length) };
}

/** Finds, adds and removes single pairs of a multimap. Calls run inside a read or a transaction. */
export class Pairs {
  private readonly memory: Memory;
  private readonly moved: EncodedKey;

  constructor(private readonly keys: HashTable) {
    this.memory = keys.memory;
    this.moved = new EncodedKey(keys.memory.secret, keys.memory.path);
  }

  has(key: EncodedKey, value: EncodedKey): boolean {
    const entry = this.keys.find(key);
    if (entry === 0) return false;
    const table = tableOf(this.keys.ground, entry);
    if (table) return table.find(value) !== 0;
    const wanted = memberFrom(value);
    return inlineMembersOf(this.memory, entry).some((member) => isSameMember(member, wanted));
  }

  add(key: EncodedKey, value: EncodedKey): boolean {
    const entry = this.keys.find(key);
    const table = entry === 0 ? undefined : tableOf(this.keys.ground, entry);
    if (table) return this.addToTable(table, value);
    const members = entry === 0 ? [] : inlineMembersOf(this.memory, entry);
    const added = memberFrom(value);
    if (members.some((member) => isSameMember(member, added))) return false;
    members.push(added);
    if (fitsInline(members)) this.keys.put(entry, key, encodeRaw(packInline(members)));
    else this.unfold(entry, key, members);
    return true;
  }

  /** It never needs room. */
  delete(key: EncodedKey, value: EncodedKey): boolean {
    const entry = this.keys.find(key);
    if (entry === 0) return false;
    const table = tableOf(this.keys.ground, entry);
    return table ? this.deleteFromTable(entry, key, table, value) : this.deleteInline(entry, key, memberFrom(value));
  }

  private addToTable(table: HashTable, value: EncodedKey): boolean {
    if (table.find(value) !== 0) return false;
    table.put(0, value, NO_VALUE);
    return true;
  }

  private deleteFromTable(entry: Pointer, key: EncodedKey, table: HashTable, value: EncodedKey): boolean {
    if (table.find(value) === 0) return false;
    table.remove();
    if (table.size === 0) this.keys.remove();
    else if (table.size <= FOLD_COUNT) this.keys.ifThereIsRoom(() => this.fold(entry, key, table));
    return true;
  }

  private deleteInline(entry: Pointer, key: EncodedKey, unwanted: Member): boolean {
    const { memory, keys } = this;
    const members = inlineMembersOf(memory, entry);
    const kept = members.filter((member) => !isSameMember(member, unwanted));
    if (kept.length === members.length) return false;
    if (kept.length === 0) {
      keys.remove();
    } else {
      // First where it is, since there may be no room for a smaller block.
      memory.setBytes(valueStartOf(memory, entry), packInline(kept, valueLengthOf(memory, entry)));
      keys.ifThereIsRoom(() => keys.put(entry, key, encodeRaw(packInline(kept))));
    }
    return true;
  }

  private unfold(entry: Pointer, key: EncodedKey, members: Member[]): void {
    const table = HashTable.create(this.keys.ground);
    for (const { type, bytes } of members) this.addToTable(table, this.moved.setBytes(type, bytes));
    const root = Buffer.alloc(8);
    root.writeBigUInt64LE(BigInt(table.root));
    this.keys.put(entry, key, encodeRaw(root), NEVER, Note.OwnsTable);
  }

  private fold(entry: Pointer, key: EncodedKey, table: HashTable): void {
    const { memory } = this;
    const members = Array.from(entriesIn(table), (member) => ({
      type: keyTypeIn(noteOf(memory, member)),
      bytes: keyBytesOf(memory, member),
    }));
    if (!fitsInline(members)) return;
    const packed = packInline(members);
    table.destroy();
    this.keys.put(entry, key, encodeRaw(packed));
  }
}
