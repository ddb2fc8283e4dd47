import type { Pointer } from '../../allocator/block';
import { hasCode } from '../../common/errors';
import { HASHES } from '../../encoding/hash';
import { expiryOf, hasExpired, NEVER } from '../entry/entry';
import { batchFrom, probe } from './cursor';
import type { HashTable } from './hash-table';
import { entryAt, Table } from './slots';

/** What one write does. Looking at four entries for each one added keeps the expired to about a quarter. */
const enum Step {
  Kept = 4,
  Removed = 16,
  Slots = 64,
}

/** Removes a table's expired entries. All of it runs inside a transaction, but `sweep` may open its own. */
export class Sweeper {
  /** This handle's place. It starts anywhere, so that short-lived processes cover the table between them. */
  private hash = Math.floor(Math.random() * HASHES);
  private index = Math.floor(Math.random() * Table.MaxSlots);

  constructor(private readonly table: HashTable) {}

  get root(): Pointer {
    return this.table.root;
  }

  /** When the first entry expires or, if some have expired, when one of those did. */
  nextExpiry(): number {
    const { memory, directory } = this.table;
    const now = Date.now();
    let next = NEVER;
    for (const { table } of directory.ranges()) {
      for (let index = 0, { slots } = directory; index < slots; index++) {
        const entry = entryAt(memory, table, index);
        const expiry = entry === 0 ? NEVER : expiryOf(memory, entry);
        if (expiry <= now) return expiry;
        if (expiry < next) next = expiry;
      }
    }
    return next;
  }

  /** Looks at the next few entries. */
  step(): void {
    const { table } = this;
    const { memory, directory } = table;
    for (
      let kept = 0, removed = 0, slots = 0;
      kept < Step.Kept && removed < Step.Removed && slots < Step.Slots;
      slots++
    ) {
      if (!table.hasExpiring || directory.address === 0) return;
      if (this.index >= directory.slots) {
        this.index %= directory.slots;
        this.hash = directory.rangeOf(this.hash).end % HASHES;
      }
      const entry = table.seek(directory.tableFor(this.hash), this.index);
      if (entry !== 0 && hasExpired(memory, entry)) {
        table.remove();
        removed++;
      } else {
        kept += entry === 0 ? 0 : 1;
        this.index++;
      }
    }
  }

  /**
   * Removes all that have expired, and returns how many. `write` runs the removals: all at once or, on a full disk and
   * if each of its calls is a commit of its own, one at a time.
   */
  sweep(write: (part: () => void) => void, isEachACommit: boolean): number {
    try {
      return this.sweepInPartsOf(Infinity, write);
    } catch (error) {
      if (!hasCode(error, 'HEAP_NO_SPACE') || !isEachACommit) throw error;
      // Only a single removal is sure to fit in the undo area, and so to need no disk space.
      return this.sweepInPartsOf(1, write);
    }
  }

  /** Removes all that have expired, and yields after each, where the caller may commit. */
  *all(): Generator<void> {
    const { table } = this;
    for (let from = 0; from < HASHES && table.hasExpiring;) {
      const { hashes, next } = batchFrom(table, from, false, true);
      for (const hash of hashes) {
        while (probe(table, hash, (entry) => hasExpired(table.memory, entry))) yield table.remove();
      }
      from = next;
    }
  }

  private sweepInPartsOf(removals: number, write: (part: () => void) => void): number {
    const sweep = this.all();
    let total = 0;
    for (let isDone = false; !isDone;) {
      write(() => {
        for (let done = 0; done < removals && !(isDone = sweep.next().done === true); done++) total++;
      });
    }
    return total;
  }
}
