// Chooses what a cache evicts: S3-FIFO (Yang et al., SOSP 2023), with a small queue whose size adapts as in ARC.
//
// A new entry goes to the small queue. When it reaches the front, it moves to the main queue if it has been used, and is
// evicted if not. So a scan passes through without touching the main queue. An entry at the front of that one goes round
// again for each use. An evicted key is remembered as a ghost, and goes straight to the main queue if it comes back soon.
//
// A ghost that comes back also shows that its queue was too short, and moves the border between the two. When the hot
// keys change, the small queue then grows until the cache behaves much as an LRU cache does.
import { Slab } from '../../allocator/slab';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import { ifThereIsRoom } from '../entry/arena';
import { Root } from '../hash-table/root';
import { bytesFor, type CacheTable } from './cache-table';
import { Hint } from './hints';
import type { Limits } from './limits';
import { Segment, type Item, type Queue } from './queue';
import { CacheRoot } from './root';
import { CacheSweeper } from './sweeper';

/** The small queue's share of the entries. */
const LEAST_SHARE = 0.1;
const MOST_SHARE = 0.75;

/**
 * What the return of a ghost means. Its age is the number of entries added since, as a share of the cache's size. Up to
 * one age it goes to the main queue. Up to another, the small queue gains so many entries.
 */
const SMALL_GHOST = { ageForMain: 0.75, ageForStep: 0.125, step: 16 };
const MAIN_GHOST = { ageForMain: 0.25, ageForStep: 0.25, step: -8 };
/** The step for each entry that leaves the small queue unused. It brings the queue back to its least size in a scan. */
const UNUSED_STEP = -1;

/** After so many entries have gone round for one eviction, the next one goes whether it was used or not. */
const PATIENCE = 2 ** 15;
/** While most items are stale, each new entry has so many looked at. */
const TRIMMED_PER_ENTRY = 4;
/** No entry has this ticket. */
const NO_TICKET = -1;

/** Its methods run inside a transaction. */
export class Policy {
  readonly sweeper = new CacheSweeper(this.table);
  private readonly memory = this.table.memory;
  /** The entry that is being stored must not be evicted. */
  private spared = NO_TICKET;
  /** The queue that it is yet to be pushed to, if any. */
  private owed: Queue | undefined = undefined;

  constructor(private readonly table: CacheTable) {}

  /** Stores an entry that is within the limits by itself, and evicts others until all are. */
  put(key: EncodedKey, value: EncodedValue, expires: number, limits: Limits, queue?: Queue): void {
    const { table } = this;
    const { hash } = key;
    const size = table.blockSizeFor(key, value, expires);
    table.prefetch(hash);
    table.prefetch(table.small.firstHash);
    const found = table.findOrRemoveDamaged(key);
    let ticket: number;
    if (found !== 0) {
      table.hints.noteUse(hash);
      this.owed = undefined;
      ticket = table.store(found, key, value, expires);
    } else {
      this.memory.editMany(table.root + Root.Size, CacheRoot.Spare - Root.Size);
      this.owed = queue ?? this.queueForNew(hash);
      ticket = this.insert(key, value, expires, size, limits);
    }
    this.evictToFit(limits, ticket);
    this.owed?.push({ hash, ticket, bytes: bytesFor(size) });
    if (found !== 0) return;
    this.trim();
    table.resizeRecords();
  }

  evictToFit({ maxEntries, maxBytes }: Limits, spared = NO_TICKET): void {
    const { table } = this;
    this.spared = spared;
    while (table.size > maxEntries) this.removeSome('length', PATIENCE);
    while (table.bytes > maxBytes) this.removeSome('bytes', PATIENCE);
  }

  /** Removes one entry, or a few that have expired. A low `patience` keeps the undo log short. */
  evict(patience = PATIENCE): void {
    this.spared = NO_TICKET;
    this.removeSome('bytes', patience);
  }

  /**
   * A small entry may take the block of the first that is evicted for it. A large one is stored before any eviction,
   * since the bytes of a block that this transaction has freed would need undo space.
   */
  private insert(key: EncodedKey, value: EncodedValue, expires: number, size: number, limits: Limits): number {
    const { table } = this;
    const isAtMaxEntries = table.size >= limits.maxEntries;
    if (size > Slab.MaxBlockBytes || !(isAtMaxEntries || table.bytes + bytesFor(size) > limits.maxBytes)) {
      return table.store(0, key, value, expires);
    }
    try {
      table.recycler.expect(size);
      this.spared = NO_TICKET;
      this.removeSome(isAtMaxEntries ? 'length' : 'bytes', PATIENCE);
      return table.store(table.findOrRemoveDamaged(key), key, value, expires);
    } finally {
      table.recycler.reset();
    }
  }

  /** The small queue's share is one of the entries or one of their bytes, whichever there is too much of. */
  private removeSome(measure: 'length' | 'bytes', patience: number): void {
    const { memory, table } = this;
    const { small, main, hints } = table;
    if (this.sweeper.removeSome()) return;
    for (;;) {
      const source = main.length === 0 || this.isSmallFull(measure) ? small : main;
      if (source.length === 0) throw memory.corrupt(`the queues of the ${table.checks.ownerName} lack some entries`);
      const item = source.pop();
      const { hash, ticket } = item;
      if (ticket === this.spared) {
        this.owed = main;
        continue;
      }
      const uses = hints.get(hash);
      if (uses !== Hint.None && uses <= Hint.MostUses && patience-- > 0 && this.tryPush(main, item)) {
        hints.set(hash, source === small ? Hint.None : uses - 1);
      } else if (table.seekItem(hash, ticket) !== 0) {
        table.evict(source === small ? Hint.SmallGhost : Hint.MainGhost);
        return source === small ? this.lengthenSmall(UNUSED_STEP) : undefined;
      }
    }
  }

  private isSmallFull(measure: 'length' | 'bytes'): boolean {
    const { table, share } = this;
    const { small } = table;
    return measure === 'length'
      ? small.length >= share * table.size
      : small.length > 0 && small.bytes >= share * table.bytes;
  }

  private queueForNew(hash: number): Queue {
    const { hints, small, main, size } = this.table;
    const hint = hints.get(hash);
    if (hint === Hint.None) return small;
    hints.set(hash, Hint.None);
    if (hint <= Hint.MostUses) return small;
    const { ageForMain, ageForStep, step } = hint === Hint.SmallGhost ? SMALL_GHOST : MAIN_GHOST;
    if (hints.age < ageForStep * size) this.lengthenSmall(step);
    return hints.age < ageForMain * size ? main : small;
  }

  private get share(): number {
    const stored = this.memory.f64(this.table.root + CacheRoot.SmallShare);
    return stored > LEAST_SHARE ? Math.min(stored, MOST_SHARE) : LEAST_SHARE;
  }

  private lengthenSmall(entries: number): void {
    const { root, size } = this.table;
    const before = this.share;
    const share = Math.max(LEAST_SHARE, Math.min(MOST_SHARE, before + entries / Math.max(1, size)));
    if (share === before) return;
    const { view, start } = this.memory.edit(root + CacheRoot.SmallShare, 8);
    view.setFloat64(root + CacheRoot.SmallShare - start, share, true);
  }

  /** False if that would take room, and there is none. */
  private tryPush(queue: Queue, item: Item): boolean {
    if (queue.isLastFull) return ifThereIsRoom(this.table.arena, () => (queue.push(item), true)) ?? false;
    queue.push(item);
    return true;
  }

  /** Only evictions take items out of the queues. A cache whose entries are deleted, or expire, needs this too. */
  private trim(): void {
    const { table } = this;
    const { small, main } = table;
    for (let left = TRIMMED_PER_ENTRY; left > 0; left--) {
      if (small.length + main.length <= 2 * (table.size + Segment.Items)) return;
      const queue = small.length > main.length ? small : main;
      const item = queue.pop();
      if (table.seekItem(item.hash, item.ticket) !== 0) queue.push(item);
    }
  }
}
