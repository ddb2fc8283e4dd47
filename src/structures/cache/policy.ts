// Chooses what a cache evicts: S3-FIFO (Yang et al., SOSP 2023), with a small queue whose share adapts (balance.ts).
//
// A new entry goes to the small queue. When it reaches the front, it moves to the main queue if it has been used, and
// is evicted if not. So a scan passes through without touching the main queue. An entry at the front of that one goes
// round again for each use. An evicted key is remembered as a ghost, and goes to the main queue if it comes back soon.
import { Slab } from '../../allocator/slab';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import { ifThereIsRoom } from '../entry/arena';
import { Root } from '../hash-table/root';
import { Balance, type Measure } from './balance';
import { bytesFor, type CacheTable } from './cache-table';
import { Hint } from './hints';
import type { Limits } from './limits';
import { Segment, type Item, type Queue } from './queue';
import { CacheRoot } from './root';
import { CacheSweeper } from './sweeper';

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
  private readonly balance = new Balance(this.table);
  /** The entry that is being stored must not be evicted. */
  private spared = NO_TICKET;
  /** Tickets wrap round, so an old entry may have the same one. */
  private sparedHash = 0;
  /** The queue that it is yet to be pushed to, if any. */
  private owed: Queue | undefined = undefined;

  constructor(private readonly table: CacheTable) {}

  /** Stores an entry that is within the limits by itself, and evicts others until all are. */
  put(key: EncodedKey, value: EncodedValue, expires: number, limits: Limits, queue?: Queue): void {
    const { table } = this;
    const { hash } = key;
    const size = table.blockSizeFor(key, value, expires);
    this.requireWithin(limits);
    table.prefetchForStore(hash);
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
    this.sparedHash = hash | 0;
    this.evictToFit(limits, ticket);
    this.owed?.push({ hash, ticket, bytes: bytesFor(size) });
    if (found !== 0) return;
    this.trim();
    table.resizeRecords();
  }

  /** Each commit leaves a cache within its limits. Evicting for a count that damage has raised could empty it. */
  requireWithin({ maxEntries, maxBytes }: Limits): void {
    const { table } = this;
    if (table.size <= maxEntries && table.bytes <= maxBytes) return;
    throw this.memory.corrupt(`the ${table.checks.ownerName} counts more than its bounds allow`);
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

  private removeSome(measure: Measure, patience: number): void {
    const { memory, table, balance } = this;
    const { small, main, hints } = table;
    if (this.sweeper.removeSome()) return;
    for (;;) {
      const isFromSmall = main.length === 0 || balance.isSmallFull(measure);
      if (isFromSmall && small.length === 0) {
        throw memory.corrupt(`the queues of the ${table.checks.ownerName} lack some entries`);
      }
      const item = (isFromSmall ? small : main).pop();
      const { hash, ticket } = item;
      if (ticket === this.spared && hash === this.sparedHash) {
        this.owed = main;
        continue;
      }
      const hint = hints.get(hash);
      const isUsed = hint !== Hint.None && hint <= Hint.MostUses && (isFromSmall || balance.countsUses(hints.age));
      const goesRound = isUsed && patience-- > 0 && this.tryPush(main, item);
      if (!goesRound && table.seekItem(hash, ticket) === 0) continue;
      if (isFromSmall) balance.noteLeavingSmall(goesRound);
      if (!goesRound) return table.evict(isFromSmall ? Hint.SmallGhost : Hint.MainGhost);
      hints.takeUses(hash, isFromSmall ? hint : 1);
    }
  }

  private queueForNew(hash: number): Queue {
    const { hints, small, main } = this.table;
    const hint = hints.get(hash);
    if (hint === Hint.None) return small;
    hints.set(hash, Hint.None);
    return hint > Hint.MostUses && this.balance.noteReturn(hint, hints.age) ? main : small;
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
