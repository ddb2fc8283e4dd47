import { HASHES } from '../../encoding/hash';
import { batchFrom, probe } from './cursor';
import { hasExpired } from './entry';
import type { HashTable } from './hash-table';
import { Table } from './slots';

/** What one write does. Looking at four entries for each one added keeps the expired to about a quarter. */
const enum Step {
  Kept = 4,
  Removed = 16,
  Slots = 64,
}

/** Removes a table's expired entries. All of it runs inside a transaction. */
export class Sweeper {
  /** This handle's place. It starts anywhere, so that short-lived processes cover the table between them. */
  private hash = Math.floor(Math.random() * HASHES);
  private index = Math.floor(Math.random() * Table.MaxSlots);

  constructor(private readonly table: HashTable) {}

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
        this.hash = directory.stretchOf(this.hash).end % HASHES;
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
}
