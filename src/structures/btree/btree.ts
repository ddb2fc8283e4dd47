import { auxOf, BlockKind, newSerial, type Pointer } from '../../allocator/block';
import { heapError } from '../../common/errors';
import { EncodedKey } from '../../encoding/keys';
import type { ByteString } from '../../encoding/ordered/format';
import type { ByteRange } from '../../encoding/ordered/range';
import type { EncodedValue } from '../../encoding/values';
import { getU64, setU64 } from '../../mapping/mapped-bytes';
import { ANY_KEY } from '../../storage/format/changes';
import { ifThereIsRoom, type Arena } from '../entry/arena';
import { EntryChecks, type EntryOwner } from '../entry/checks';
import { discardDamaged } from '../entry/discard';
import { auxFor, checksumFlagOf, EntryAux } from '../entry/entry';
import { EntryWriter } from '../entry/write';
import { closeGap, mergeOnce, slotToMerge } from './merge';
import {
  addEntries,
  countOf,
  createNode,
  entriesIn,
  insertSlot,
  Node,
  prefixLengthOf,
  removeSlots,
  Slot,
  slotAt,
} from './node';
import { Path } from './path';
import { MAX_ENTRIES, TreeRoot } from './root';
import { headOfKey } from './search';
import { splitForKey } from './split';

/**
 * An index that keeps entries in the order of their keys: a B+tree whose inner nodes count the entries below them.
 * `find` leaves `path` at the key's entry, and `remove` acts there. That and `put` cope with a damaged entry. Any other
 * use of an entry must first go through `checks`.
 */
export class BTree {
  readonly memory = this.arena.malloc.memory;
  readonly checks: EntryChecks;
  readonly path: Path;
  private readonly writer: EntryWriter;
  private readonly bound = new EncodedKey(this.memory.secret, this.memory.path);

  constructor(
    readonly arena: Arena,
    readonly root: Pointer,
    owner: EntryOwner,
  ) {
    this.checks = new EntryChecks(this.memory, owner);
    this.writer = new EntryWriter(arena.malloc, owner.serial, arena.malloc);
    this.path = new Path(this.memory, root, this.checks);
  }

  /** Makes the root record of an empty tree. `serial` is the tree's id. */
  static create({ malloc }: Arena): { ptr: Pointer; serial: number } {
    const serial = newSerial();
    const ptr = malloc.allocate(TreeRoot.Bytes, BlockKind.Root, serial);
    malloc.memory.fillNew(ptr, TreeRoot.Bytes, 0);
    malloc.memory.setU32(ptr + TreeRoot.Version, 1);
    return { ptr, serial };
  }

  get size(): number {
    return this.memory.u64(this.root + TreeRoot.Size);
  }

  get hasExpiring(): boolean {
    return this.memory.u64(this.root + TreeRoot.Expiring) !== 0;
  }

  get version(): number {
    return this.memory.u32(this.root + TreeRoot.Version);
  }

  /** The key's entry, expired or not, or 0. */
  find(key: EncodedKey): Pointer {
    const { path } = this;
    if (!path.seekLeaf(key)) return 0;
    const index = (path.indexes[0] = path.search.slotOf(path.leaf, key));
    return index < 0 ? 0 : path.entry;
  }

  /** Moves the path to the first key that is not below these bytes. False if the tree is empty. */
  seekStart(from: ByteString): boolean {
    return this.path.seek(this.bound.setOrdered(from));
  }

  /**
   * The same for the end of a range. A damaged key that may be in a range is in it by both calls, and so is noticed.
   */
  seekLimit(to: ByteString): boolean {
    return this.path.seek(this.bound.setOrdered(to), true);
  }

  /** The rank of a range's first entry, and the rank that follows its last. In an empty range the two may cross. */
  ranksOf({ from, to }: ByteRange): [start: number, end: number] {
    const { path } = this;
    const start = from !== '' && this.seekStart(from) ? path.rank : 0;
    return [start, to !== undefined && this.seekLimit(to) ? path.rank : this.size];
  }

  /** Whether a damaged key lies at a bound, so that nothing tells on which side of the bound it belongs. */
  isInDoubt(bound: ByteString | undefined): boolean {
    const { path } = this;
    if (!bound || !this.seekStart(bound)) return false;
    return path.index !== path.search.lowerBound(path.leaf, this.bound, true);
  }

  /** Includes the entries that have expired, and those that are damaged. Nothing else may move the path meanwhile. */
  *allEntries(): Generator<Pointer> {
    const { path } = this;
    let left = this.size;
    for (let hasMore = path.seekEnd(false); hasMore; hasMore = path.step(1)) {
      if (--left < 0) throw this.memory.corrupt(`the ${this.checks.ownerName} holds more entries than it counts`);
      yield path.entry;
    }
  }

  put(key: EncodedKey, value: EncodedValue, expires: number): void {
    const { memory, writer, path } = this;
    let found = this.find(key);
    while (found !== 0 && !this.checks.isReplaceable(found, key)) {
      this.remove();
      found = this.find(key);
    }
    const aux = auxFor(key, value, expires, checksumFlagOf(memory));
    const oldAux = found === 0 ? 0 : auxOf(memory, found);
    if ((aux ^ oldAux) & EntryAux.Expires) this.countExpiring(aux & EntryAux.Expires ? 1 : -1);

    if (found === 0) return this.insert(key, writer.create(aux, key, value, expires));
    this.countChange(key.hash);
    if (writer.overwrite(found, aux, value, expires)) return;
    memory.setU64(slotAt(path.leaf, path.index) + Slot.Pointer, writer.create(aux, key, value, expires));
    this.arena.malloc.free(found);
  }

  /** For a sound entry at the path that expires already. */
  replaceExpiry(entry: Pointer, expires: number): void {
    this.countChange(this.hashAtPath);
    this.writer.replaceExpiry(entry, expires);
  }

  /** Removes the entry at the path. It never needs room. */
  remove(): void {
    const { memory, path } = this;
    const { entry, index } = path;
    const isSound = this.checks.isSound(entry);
    const isLastOfLeaf = countOf(memory, path.leaf) === 1;
    // Most removals leave the leaf where it is, and need no rank.
    const rank = isLastOfLeaf ? path.rank : 0;
    this.detach(0, index, index + 1, this.hashAtPath);
    if (isLastOfLeaf) this.mend(rank);
    else if (slotToMerge(path, 0) >= 0) this.mergeAround(path.rank);

    if (isSound && auxOf(memory, entry) & EntryAux.Expires) this.countExpiring(-1);
    if (isSound) return this.arena.malloc.free(entry);
    this.countExpiringAgain();
    discardDamaged(this.arena, entry, this.checks.id);
  }

  /**
   * Takes slots out of the path's node at this level, and frees the nodes that this would leave empty. What the slots
   * point to is the caller's to free. If any leaf has gone, the caller must call `mend` afterwards. `hash` is that of
   * the key, if only one goes.
   */
  detach(level: number, from: number, to: number, hash = ANY_KEY): void {
    const { memory } = this;
    const { nodes, indexes, height } = this.path;
    const entries = entriesIn(memory, nodes[level], from, to);
    if (entries > this.size) throw memory.corrupt(`the ${this.checks.ownerName} holds more entries than it counts`);
    for (; level < height && to - from === countOf(memory, nodes[level]); level++) {
      this.arena.malloc.free(nodes[level]);
      from = indexes[level + 1];
      to = from + 1;
    }
    if (level < height) removeSlots(memory, nodes[level], from, to);
    else memory.setU64(this.root + TreeRoot.Top, 0);
    this.countAbove(level, -entries, hash);
  }

  /** Makes the tree empty. Its nodes and entries are the caller's to free. */
  detachAll(): void {
    for (const field of [TreeRoot.Top, TreeRoot.Expiring, TreeRoot.Size]) this.memory.setU64(this.root + field, 0);
    this.countChange(ANY_KEY);
  }

  /** Follows the detaching of entries that came just before this rank. */
  mend(rank: number): void {
    if (this.size === 0) return;
    closeGap(this.path, rank, this.size);
    this.mergeAround(rank);
  }

  outOfOrder(entry: Pointer): Error {
    return this.memory.corrupt(`the entry at ${entry} of the ${this.checks.ownerName} is out of order`);
  }

  countExpiring(change: number): void {
    this.memory.addU64(this.root + TreeRoot.Expiring, change);
  }

  /** A damaged entry cannot say whether it was counted among those that expire. */
  countExpiringAgain(): void {
    let count = 0;
    for (const entry of this.allEntries()) if (this.checks.seemsToExpire(entry)) count++;
    this.memory.setU64(this.root + TreeRoot.Expiring, count);
  }

  /** `find` has just missed the key, and has left the path at its leaf. */
  private insert(key: EncodedKey, entry: Pointer): void {
    const { memory, path, root } = this;
    const { malloc } = this.arena;
    if (this.size >= MAX_ENTRIES) {
      throw heapError(
        'HEAP_FULL',
        memory.path,
        `the ${this.checks.ownerName} holds as many entries as a sorted map can`,
      );
    }
    if (path.height === 0) {
      memory.setU64(root + TreeRoot.Top, createNode(malloc, this.checks.id, 0));
      path.seekLeaf(key);
    }
    // A damaged key stays next to the key before it. Pushed along by a run of new keys, it would leave its leaf.
    path.seekSlot(key, true);
    for (let splits = 0; countOf(memory, path.leaf) === Node.MaxSlots; splits++) {
      if (splits > Node.MaxLevel) throw memory.corrupt(`no split makes room in the leaf at ${path.leaf}`);
      splitForKey(malloc, root, path, key);
      path.seek(key, true);
    }
    path.requireVacant(key);
    insertSlot(memory, path.leaf, path.index, headOfKey(key, prefixLengthOf(memory, path.leaf)), key.hash, entry);
    this.countAbove(0, 1, key.hash);
  }

  /** Changes the count of entries in each node of the path that is above this level, and in the root record. */
  private countAbove(level: number, change: number, hash: number): void {
    const { memory, root } = this;
    const { nodes, indexes, height } = this.path;
    while (++level < height) addEntries(memory, nodes[level], indexes[level], change);
    const { view, start } = memory.edit(root + TreeRoot.Size, TreeRoot.Bytes - TreeRoot.Size);
    setU64(view, root + TreeRoot.Size - start, getU64(view, root + TreeRoot.Size - start) + change);
    view.setUint32(root + TreeRoot.Version - start, view.getUint32(root + TreeRoot.Version - start, true) + 1, true);
    this.arena.transactions.changes.note(this.checks.id, hash);
  }

  private get hashAtPath(): number {
    return this.memory.u32(slotAt(this.path.leaf, this.path.index) + Slot.Hash);
  }

  private countChange(hash: number): void {
    this.memory.setU32(this.root + TreeRoot.Version, this.version + 1);
    this.arena.transactions.changes.note(this.checks.id, hash);
  }

  /** Merges nodes on both sides of this rank. A tree is sound without that, so on a full disk it may be left out. */
  private mergeAround(rank: number): void {
    const { arena, path, root } = this;
    for (const each of [rank - 1, rank]) {
      let hasMerged = each >= 0 && each < this.size;
      while (hasMerged) {
        path.seekRank(each);
        hasMerged = ifThereIsRoom(arena, () => mergeOnce(arena.malloc, root, path)) ?? false;
      }
    }
  }
}
