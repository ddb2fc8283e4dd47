import type { Pointer } from '../../allocator/block';
import { HASHES } from '../../encoding/hash';
import { nextExpiryAmong, SweepStep, type Sweeper } from '../entry/sweep';
import { batchFrom, probe } from './cursor';
import type { HashTable } from './hash-table';
import { Root } from './root';
import { Table } from './slots';

/** A step looks at no more slots than this, however few of them hold an entry. */
const SLOTS_PER_STEP = 64;

export class TableSweeper implements Sweeper {
  /** This handle's place. It starts anywhere, so that short-lived processes cover the table between them. */
  private hash = Math.floor(Math.random() * HASHES);
  private index = Math.floor(Math.random() * Table.MaxSlots);

  constructor(private readonly table: HashTable) {}

  get root(): Pointer {
    return this.table.root;
  }

  get allocator(): Pointer {
    return this.table.memory.u64(this.root + Root.Allocator);
  }

  get hasExpiring(): boolean {
    return this.table.hasExpiring;
  }

  nextExpiry(): number {
    return nextExpiryAmong(this.table.allEntries(), this.table.checks);
  }

  step(): void {
    const { table } = this;
    const { checks, directory } = table;
    let kept = 0;
    let removed = 0;
    for (let slots = 0; slots < SLOTS_PER_STEP && kept < SweepStep.Kept && removed < SweepStep.Removed; slots++) {
      if (!table.hasExpiring || directory.address === 0) return;
      if (this.index >= directory.slots) {
        this.index %= directory.slots;
        this.hash = directory.rangeOf(this.hash).end % HASHES;
      }
      const entry = table.seek(directory.tableFor(this.hash), this.index);
      if (entry !== 0 && checks.isExpired(entry)) {
        table.remove();
        removed++;
      } else {
        kept += entry === 0 ? 0 : 1;
        this.index++;
      }
    }
  }

  *all(): Generator<void> {
    const { table } = this;
    for (let from = 0; from < HASHES && table.hasExpiring;) {
      const { hashes, next } = batchFrom(table, from, false, true);
      for (const hash of hashes) {
        while (probe(table, hash, (entry) => table.checks.isExpired(entry))) yield table.remove();
      }
      from = next;
    }
  }
}
