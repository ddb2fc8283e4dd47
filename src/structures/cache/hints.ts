// What a cache knows of the use of its keys: a table of cells, in a block that no commit covers (core/hint-blocks.ts).
// Any cell may be lost, or be wrong, and the only harm is a worse choice of what to evict.
//
//   a cell, u32    bits 0–2: its state. 3–13: when it was written, in ticks. 14–31: the low bits of the key's hash
//
// A key's cell is one of the sixteen from the place that its hash's top bits name. Time is counted in tickets, that is,
// in new entries. A tick is 1/256 of the number of cells, and there are usually two to four cells for each entry.
import { BlockAt, type Pointer } from '../../allocator/block';
import type { Window } from '../../mapping/mapped-bytes';
import { FIRST_HINT, HintBlocks, isHintBlock } from '../core/hint-blocks';
import type { Arena } from '../entry/arena';
import { CacheRoot } from './root';

/** A cell's state. One from 1 to `MostUses` counts the uses of a key that is in the cache. */
export const enum Hint {
  None = 0,
  MostUses = 3,
  /** The key has been evicted from the small queue. */
  SmallGhost = 4,
  MainGhost = 5,
}

const enum Cell {
  Bytes = 4,
  StateMask = 7,
  TimeShift = 3,
  TimeMask = 2047,
  TagShift = 14,
}

const enum Cells {
  Probed = 16,
  Least = 256,
  Many = 2 ** 17,
  Most = 2 ** 28,
  PerEntry = 2,
  MostPerEntry = 32,
}

/** From a key's first cell to its last. */
export const CELLS_SPAN = Cell.Bytes * (Cells.Probed - 1);

const TICKS_PER_TABLE_LOG = 8;
/** A count of uses that is this old may be that of a key which is long gone. */
const STALE_TICKS = 1024;
/** A use is not worth a store if the count is at its most, and was written within this time. */
const FRESH_TICKS = 2;
const UNCHECKED = -1;

/** The most uses that `noteUses` takes at once. */
export const MAX_USES = 64;

export class Hints {
  /** How many entries had been added since the cell that `get` found last was written. */
  age = 0;
  private readonly memory = this.arena.malloc.memory;
  private readonly transactions = this.arena.transactions;
  private readonly unlogged = this.transactions.unlogged;
  /** These three describe the block that `attach` found last. */
  private block: Pointer = 0;
  private cells = 0;
  private cellsLog = 0;
  /** The epoch in which they were seen in a state that was not torn. */
  private checkedAt = UNCHECKED;

  constructor(
    private readonly arena: Arena,
    private readonly root: Pointer,
    private readonly id: number,
  ) {}

  /** The block, or 0. A pointer that damage has changed is HEAP_CORRUPT. */
  get checkedBlock(): Pointer {
    const block = this.memory.u64(this.root + CacheRoot.Hints);
    if (block === 0 || this.attachTo(block)) return block;
    throw this.memory.corrupt(`the hints at ${block} are unreadable`);
  }

  /** Whether they are too many to stay in the processor's caches, as of the last look. */
  get areMany(): boolean {
    return this.cells >= Cells.Many;
  }

  /** Where the key's cells begin, or did when the block was last looked up. It is good only for a prefetch. */
  placeOf(hash: number): number {
    return this.block + FIRST_HINT + Cell.Bytes * (hash >>> (32 - this.cellsLog));
  }

  /**
   * Inside a read: true if one more use would change nothing, as is usual for a hot key. It only loads, so it needs
   * few checks. It repeats `find` and `now`, because calls would be a large part of its time.
   */
  isSaturated(hash: number): boolean {
    const { memory, block, cells, cellsLog, root } = this;
    if (block === 0 || memory.u64(root + CacheRoot.Hints) !== block) return false;
    const { view, start } = memory.window(block + FIRST_HINT, cells * Cell.Bytes);
    const home = hash >>> (32 - cellsLog);
    for (let step = 0; step < Cells.Probed; step++) {
      const cell = view.getInt32(block + FIRST_HINT - start + Cell.Bytes * ((home + step) & (cells - 1)), true);
      if ((cell ^ (hash << Cell.TagShift)) >>> Cell.TagShift !== 0) continue;
      const now = memory.u32(root + CacheRoot.LastTicket) >>> (cellsLog - TICKS_PER_TABLE_LOG);
      return (cell & Cell.StateMask) === Hint.MostUses && ticksSince(cell, now) < FRESH_TICKS;
    }
    return false;
  }

  /** Counts a use. This runs inside a read, and stores only into a block that was seen in a committed state. */
  noteUse(hash: number): void {
    if (!this.isAttached) {
      if (!this.unlogged.isWritable || !this.attach() || !this.transactions.isConsistent) return;
      this.checkedAt = this.epoch;
    }
    if (this.unlogged.areAllowed) this.addUse(this.window, hash, this.now);
  }

  /** Inside a read: true if `noteUses` would now store into the cache's own block. */
  get isAttached(): boolean {
    return this.isChecked && this.memory.u64(this.root + CacheRoot.Hints) === this.block;
  }

  /** Counts several uses, at any time. They are lost if the cache has moved to another block since `isAttached`. */
  noteUses(hashes: Int32Array, count: number): void {
    if (!this.unlogged.areAllowed || !this.isChecked) return;
    const { prefetcher } = this.memory;
    for (let index = 0; index < count; index++) prefetcher.aim(index, this.placeOf(hashes[index]));
    if (count > 1) prefetcher.start(count);
    const { now, window } = this;
    for (let index = 0; index < count; index++) this.addUse(window, hashes[index], now);
  }

  /** The rest run inside a transaction. */
  get(hash: number): Hint {
    if (!this.attach()) return Hint.None;
    const window = this.window;
    const found = this.find(window, hash);
    if (found < 0) return Hint.None;
    const cell = window.view.getInt32(found, true);
    this.age = ticksSince(cell, this.now) << (this.cellsLog - TICKS_PER_TABLE_LOG);
    return cell & Cell.StateMask;
  }

  set(hash: number, hint: Hint): void {
    if (!this.attach()) return;
    const window = this.window;
    let at = this.find(window, hash);
    if (at < 0 && hint !== Hint.None) at = this.findVacancy(window, hash, this.now, hint <= Hint.MostUses);
    if (at >= 0) window.view.setInt32(at, hint === Hint.None ? 0 : cellFor(hash, this.now, hint), true);
  }

  /** Lowers a key's count of uses, and keeps the time of the last. */
  takeUses(hash: number, uses: number): void {
    if (!this.attach()) return;
    const window = this.window;
    const at = this.find(window, hash);
    const cell = at < 0 ? 0 : window.view.getInt32(at, true);
    if (at >= 0) window.view.setInt32(at, (cell & Cell.StateMask) > uses ? cell - uses : 0, true);
  }

  isWrongSizeFor(entries: number): boolean {
    if (!this.attach() || this.cells < Math.min(Cells.PerEntry * entries, Cells.Most)) return true;
    return this.cells > Math.max(Cells.MostPerEntry * entries, Cells.Least);
  }

  /** Moves to a block that suits so many entries. `hashes` are those of the keys whose hints are to be kept. */
  resize(entries: number, hashes: Iterable<number>): void {
    const old = this.checkedBlock;
    const kept: number[] = [];
    for (const hash of old === 0 ? [] : hashes) {
      const hint = this.get(hash);
      if (hint !== Hint.None) kept.push(hash, hint);
    }
    const cells = Math.min(Math.max(2 ** Math.ceil(Math.log2(Cells.PerEntry * entries)), Cells.Least), Cells.Most);
    const blocks = new HintBlocks(this.arena);
    this.memory.setU64(this.root + CacheRoot.Hints, blocks.take(cells * Cell.Bytes, this.id));
    for (let at = 0; at < kept.length; at += 2) this.set(kept[at], kept[at + 1]);
    if (old !== 0) blocks.retire(old);
  }

  /** A block that seems damaged is leaked, which harms no other. */
  giveUp(): void {
    if (this.memory.u64(this.root + CacheRoot.Hints) === 0) return;
    if (this.attachTo(this.memory.u64(this.root + CacheRoot.Hints))) new HintBlocks(this.arena).retire(this.block);
    this.memory.setU64(this.root + CacheRoot.Hints, 0);
  }

  private addUse(window: Window, hash: number, now: number): void {
    const found = this.find(window, hash);
    const before = found < 0 ? 0 : window.view.getInt32(found, true);
    const hint = before & Cell.StateMask;
    if (hint === Hint.MostUses && ticksSince(before, now) < FRESH_TICKS) return;
    const cell = cellFor(hash, now, hint > Hint.MostUses ? 1 : Math.min(hint + 1, Hint.MostUses));
    window.view.setInt32(found < 0 ? this.findVacancy(window, hash, now, true) : found, cell, true);
  }

  /** Only this handle can free the block while it is open, or undo its allocation. Either changes this number. */
  private get epoch(): number {
    return this.transactions.rollbacks + this.unlogged.announcements;
  }

  private get isChecked(): boolean {
    return this.checkedAt === this.epoch;
  }

  /** Looks the block up, and returns whether there is one. */
  private attach(): boolean {
    return this.isAttached || this.attachTo(this.memory.u64(this.root + CacheRoot.Hints));
  }

  /** The header is checked, since a store may follow. */
  private attachTo(block: Pointer): boolean {
    const { memory } = this;
    if (!isHintBlock(memory, block, this.id)) return false;
    const bytes = memory.u32(block + BlockAt.Size) - FIRST_HINT;
    if (bytes < Cells.Least * Cell.Bytes || (bytes & (bytes - 1)) !== 0) return false;
    if (!memory.contains(block + FIRST_HINT, bytes)) return false;
    this.block = block;
    this.cells = bytes >>> 2;
    this.cellsLog = 31 - Math.clz32(this.cells);
    // Outside a transaction, all of this may have been torn.
    this.checkedAt = this.transactions.isWriting ? this.epoch : UNCHECKED;
    return true;
  }

  private get window(): Window {
    return this.memory.window(this.block + FIRST_HINT, this.cells * Cell.Bytes);
  }

  private get now(): number {
    return (
      (this.memory.u32(this.root + CacheRoot.LastTicket) >>> (this.cellsLog - TICKS_PER_TABLE_LOG)) & Cell.TimeMask
    );
  }

  /** The place of the key's cell in the window, or −1. */
  private find({ view, start }: Window, hash: number): number {
    const first = this.block + FIRST_HINT - start;
    const home = hash >>> (32 - this.cellsLog);
    const mask = this.cells - 1;
    const tag = hash << Cell.TagShift;
    for (let step = 0; step < Cells.Probed; step++) {
      const at = first + Cell.Bytes * ((home + step) & mask);
      const cell = view.getInt32(at, true);
      if ((cell ^ tag) >>> Cell.TagShift === 0 && cell !== 0) return at;
    }
    return -1;
  }

  /** The place of an empty cell, or else of the oldest ghost. Failing both, only a use takes the place of another. */
  private findVacancy({ view, start }: Window, hash: number, now: number, isUse: boolean): number {
    const first = this.block + FIRST_HINT - start;
    const home = hash >>> (32 - this.cellsLog);
    let best = -1;
    let bestScore = isUse ? -STALE_TICKS - 1 : -1;
    for (let step = 0; step < Cells.Probed; step++) {
      const at = first + Cell.Bytes * ((home + step) & (this.cells - 1));
      const cell = view.getInt32(at, true);
      if (cell === 0) return at;
      const score = ticksSince(cell, now) - ((cell & Cell.StateMask) > Hint.MostUses ? 0 : STALE_TICKS);
      if (score <= bestScore) continue;
      best = at;
      bestScore = score;
    }
    return best;
  }
}

function cellFor(hash: number, now: number, hint: Hint): number {
  return (hash << Cell.TagShift) | (now << Cell.TimeShift) | hint;
}

function ticksSince(cell: number, now: number): number {
  return (now - (cell >>> Cell.TimeShift)) & Cell.TimeMask;
}
