import type { Pointer } from '../../allocator/block';
import { NEVER } from '../entry/entry';
import { SweepStep, type Sweeper } from '../entry/sweep';
import { probe } from '../hash-table/cursor';
import { entryAt, hashAt } from '../hash-table/slots';
import type { CacheTable } from './cache-table';
import type { DeadlineRange } from './deadlines';

/** A look at one range reads some fifty entries, so only one store in so many takes it. */
const STORES_PER_STEP = 8;

/** Removes a cache's expired entries, which it finds by their deadlines. */
export class CacheSweeper implements Sweeper {
  readonly allocator = 0;
  private storesToSkip = 0;

  constructor(private readonly table: CacheTable) {}

  get root(): Pointer {
    return this.table.root;
  }

  get hasExpiring(): boolean {
    return this.table.hasExpiring;
  }

  /** This may be too early. */
  nextExpiry(): number {
    return this.table.deadlines.earliest;
  }

  step(): void {
    if (this.storesToSkip-- > 0) return;
    this.storesToSkip = STORES_PER_STEP - 1;
    const now = Date.now();
    if (this.nextExpiry() <= now) Array.from(this.removals(now, SweepStep.Removed));
  }

  *all(): Generator<void> {
    const now = Date.now();
    while (this.nextExpiry() <= now) yield* this.removals(now, Infinity);
  }

  /** Removes a few expired entries. False if there is none. */
  removeSome(): boolean {
    if (!this.hasExpiring) return false;
    const now = Date.now();
    while (this.nextExpiry() <= now) if (Array.from(this.removals(now, SweepStep.Removed)).length > 0) return true;
    return false;
  }

  /**
   * Removes up to so many expired entries from the range with the earliest deadline, and yields after each. Other
   * handles may write at each yield.
   */
  private *removals(now: number, most: number): Generator<void> {
    const { table } = this;
    const { checks } = table;
    const range = table.deadlines.earliestRange;
    const { expired, deadline } = this.survey(range, now);
    if (expired.length === 0) return table.deadlines.set(range.start, deadline);
    const isExpired = (entry: Pointer): boolean => checks.expiryIfReadable(entry) <= now && checks.isSound(entry);
    const { version } = table;
    let removed = 0;
    for (const hash of expired.slice(0, most)) {
      if (!probe(table, hash, isExpired)) {
        if (removed === 0) throw table.memory.corrupt(`an entry of the ${checks.ownerName} is out of place`);
        continue;
      }
      table.remove();
      // Each removal raises the version by one. If nothing else has, the survey still holds.
      if (++removed === expired.length && table.version === (version + removed) >>> 0) {
        table.deadlines.set(range.start, deadline);
      }
      yield;
    }
  }

  /** The hashes of a range's expired entries, and the first expiry among the others. */
  private survey({ start, end }: DeadlineRange, now: number): { expired: number[]; deadline: number } {
    const { memory, directory, checks } = this.table;
    const expired: number[] = [];
    let deadline = NEVER;
    for (let from = start; from < end && directory.address !== 0;) {
      const { table, end: next } = directory.rangeOf(from);
      for (let index = 0, { slots } = directory; index < slots; index++) {
        const hash = hashAt(memory, table, index) >>> 0;
        const entry = hash >= start && hash < end ? entryAt(memory, table, index) : 0;
        const expiry = entry === 0 ? NEVER : checks.expiryIfReadable(entry);
        if (expiry > now) deadline = Math.min(deadline, expiry);
        // A damaged entry never counts as expired.
        else if (expiry <= now && checks.isSound(entry)) expired.push(hash);
      }
      from = next;
    }
    return { expired, deadline };
  }
}
