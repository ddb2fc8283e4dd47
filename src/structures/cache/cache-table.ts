import { sizeOf, type Pointer } from '../../allocator/block';
import { checksumBytes } from '../../allocator/checksum';
import { classFor } from '../../allocator/slab';
import { spanLengthFor } from '../../allocator/span';
import { unlessDamaged } from '../../common/errors';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { Core } from '../core/core';
import { ifThereIsRoom, type Arena } from '../entry/arena';
import type { EntryOwner } from '../entry/checks';
import { EntryAux, NEVER, sizeFor, ticketOf } from '../entry/entry';
import { probe } from '../hash-table/cursor';
import { HashTable } from '../hash-table/hash-table';
import { entryAt, hashAt, slotAt, Table } from '../hash-table/slots';
import { Deadlines } from './deadlines';
import { CELLS_SPAN, Hint, Hints } from './hints';
import { Queue, Segments } from './queue';
import { Recycler } from './recycler';
import { CacheRoot } from './root';

/** About what an entry takes beyond its block: its slot, its item and its hints. */
const INDEX_BYTES = 32;
/** After a failure for want of room, the hints and the deadlines are tried again with every so many new entries. */
const ENTRIES_BETWEEN_TRIES = 64;

/** What an entry whose block has this size counts for against `maxBytes`. */
export function bytesFor(size: number): number {
  return (classFor(size)?.stride ?? spanLengthFor(size)) + INDEX_BYTES;
}

/** A cache's hash table, with all the other records that it owns. It keeps them in step, and decides nothing. */
export class CacheTable extends HashTable {
  readonly segments: Segments;
  readonly small: Queue;
  readonly main: Queue;
  readonly hints: Hints;
  readonly deadlines: Deadlines;
  private triesToSkip = 0;
  private hintToLeave = Hint.None;

  constructor(
    arena: Arena,
    root: Pointer,
    owner: EntryOwner,
    readonly recycler = new Recycler(arena.malloc),
  ) {
    super(arena, root, owner, recycler);
    this.segments = new Segments(arena.malloc, root, owner.serial);
    this.small = new Queue(this.segments, root + CacheRoot.Small);
    this.main = new Queue(this.segments, root + CacheRoot.Main);
    this.hints = new Hints(arena, root, owner.serial);
    this.deadlines = new Deadlines(arena.malloc, root, owner.serial);
  }

  get bytes(): number {
    const bytes = this.memory.u64(this.root + CacheRoot.EntryBytes);
    // A count that damage has raised would have every entry evicted.
    if (bytes <= this.memory.top + INDEX_BYTES * this.size) return bytes;
    throw this.memory.corrupt(`the root at ${this.root} counts more bytes than the heap has`);
  }

  get evictions(): number {
    return this.memory.u64(this.root + CacheRoot.Evictions);
  }

  blockSizeFor(key: EncodedKey, value: EncodedValue, expires: number): number {
    return sizeFor(key.length, value, expires, EntryAux.HasTicket) + checksumBytes(this.memory, false);
  }

  /** Like `find`, but a damaged entry is removed, since its size and its ticket cannot be trusted. */
  findOrRemoveDamaged(key: EncodedKey): Pointer {
    let found = this.find(key);
    for (; found !== 0 && !this.checks.isSound(found); found = this.find(key)) this.remove();
    return found;
  }

  /** Follows `findOrRemoveDamaged`, and returns the entry's ticket. The caller must put a new entry in a queue. */
  store(found: Pointer, key: EncodedKey, value: EncodedValue, expires: number): number {
    const { memory, root } = this;
    const ticket = found === 0 ? (memory.u32(root + CacheRoot.LastTicket) + 1) >>> 0 : ticketOf(memory, found);
    const more = bytesFor(this.blockSizeFor(key, value, expires)) - (found && bytesFor(sizeOf(memory, found)));
    this.put(found, key, value, expires, EntryAux.HasTicket, ticket);
    if (found === 0) memory.setU32(root + CacheRoot.LastTicket, ticket);
    if (more !== 0) memory.addU64(root + CacheRoot.EntryBytes, more);
    if (expires !== NEVER) this.deadlines.include(key.hash, expires);
    return ticket;
  }

  override replaceExpiry(entry: Pointer, expires: number): void {
    super.replaceExpiry(entry, expires);
    this.deadlines.include(this.hashAtPosition, expires);
  }

  /** Moves the position to an item's entry, and returns that. It returns 0 if the item is stale. */
  seekItem(hash: number, ticket: number): Pointer {
    const { memory, checks } = this;
    // A damaged entry's ticket cannot be trusted, so any item with its hash stands for it.
    const isOfItem = (entry: Pointer): boolean => this.seemsToHave(entry, ticket) || !checks.isSound(entry);
    return probe(this, hash, isOfItem) ? memory.u64(this.pointerAtPosition) : 0;
  }

  /** Removes the entry at the position, and leaves a ghost of it. */
  evict(ghost: Hint): void {
    this.hintToLeave = ghost;
    try {
      this.remove();
    } finally {
      this.hintToLeave = Hint.None;
    }
    this.memory.addU64(this.root + CacheRoot.Evictions, 1);
  }

  /** Starts the cache misses of a store, and of the eviction that is likeliest to come with it. */
  prefetchForStore(hash: number): void {
    const { directory, hints, memory } = this;
    if (!hints.areMany || directory.address === 0) return;
    const { firstHash } = this.small;
    const mask = directory.slots - 1;
    const [table, victimsTable] = [directory.tableFor(hash), directory.tableFor(firstHash)];
    const [cells, victimsCells] = [hints.placeOf(hash), hints.placeOf(firstHash)];
    memory.prefetchThree(table + Table.Count, slotAt(table, hash & mask), cells);
    memory.prefetchThree(victimsTable + Table.Count, slotAt(victimsTable, firstHash & mask), victimsCells);
    memory.prefetchThree(cells + CELLS_SPAN, victimsCells + CELLS_SPAN, 0);
  }

  /** A cache works with records of the wrong size, only worse. So a full heap keeps those that it has. */
  resizeRecords(): void {
    const { hints, deadlines, size } = this;
    if (!(hints.isWrongSizeFor(size) || deadlines.isTooSmallFor(size)) || this.triesToSkip-- > 0) return;
    const isResized = ifThereIsRoom(this.arena, () => {
      if (hints.isWrongSizeFor(size)) hints.resize(size, this.allHashes());
      if (deadlines.isTooSmallFor(size)) deadlines.grow(size);
      return true;
    });
    this.triesToSkip = isResized ? 0 : ENTRIES_BETWEEN_TRIES;
  }

  override clear(): void {
    super.clear();
    for (const queue of [this.small, this.main]) {
      // The segments of a damaged queue are leaked, so that a cache can always be emptied.
      for (const segment of unlessDamaged(() => [...queue.allSegments()]) ?? []) this.arena.malloc.free(segment);
      queue.forget();
    }
    this.clearTheRest();
  }

  override moveAside(): void {
    super.moveAside();
    for (const queue of [this.small, this.main]) queue.moveAside();
    this.clearTheRest();
  }

  /** What the sound entries count for. */
  countBytes(): number {
    let bytes = 0;
    for (const entry of this.allEntries())
      if (this.checks.isSound(entry)) bytes += bytesFor(sizeOf(this.memory, entry));
    return bytes;
  }

  protected override dispose(entry: Pointer, hash: number, isSound: boolean): void {
    const { memory } = this;
    const left = isSound ? this.bytes - bytesFor(sizeOf(memory, entry)) : -1;
    memory.setU64(this.root + CacheRoot.EntryBytes, left >= 0 ? left : this.countBytes());
    this.hints.set(hash, this.hintToLeave);
    if (!(isSound && this.recycler.offer(entry))) super.dispose(entry, hash, isSound);
  }

  private seemsToHave(entry: Pointer, ticket: number): boolean {
    const { memory } = this;
    return (
      !this.checks.isOutside(entry) &&
      memory.contains(entry, sizeOf(memory, entry)) &&
      ticketOf(memory, entry) === ticket
    );
  }

  private clearTheRest(): void {
    const { memory, root } = this;
    this.segments.freeSpares();
    this.deadlines.free();
    this.hints.giveUp();
    for (const field of [root + CacheRoot.EntryBytes, root + CacheRoot.SmallShare]) {
      if (memory.u64(field) !== 0) memory.setU64(field, 0);
    }
  }

  private *allHashes(): Generator<number> {
    const { memory, directory } = this;
    for (const { table } of directory.ranges()) {
      for (let index = 0, { slots } = directory; index < slots; index++) {
        if (entryAt(memory, table, index) !== 0) yield hashAt(memory, table, index);
      }
    }
  }
}

/** Runs inside a read. */
export function allCacheTables(core: Core): CacheTable[] {
  return core.names.allOfKind('cache').map((binding) => new CacheTable(core, binding.ptr, binding));
}
