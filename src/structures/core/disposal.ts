import type { Audit } from '../../allocator/audit';
import { BlockKind } from '../../allocator/block';
import { hasCode } from '../../common/errors';
import { PendingBlocks } from '../btree/pending';
import type { Arena } from '../entry/arena';
import type { Discardable } from '../entry/discard';
import { PendingAt } from '../entry/pending';
import { checkTable } from '../hash-table/check';
import { HashTable } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { Table } from '../hash-table/slots';
import { HintBlocks } from './hint-blocks';

/** One removal never needs disk space. Sixteen need none either, unless they cause several table merges. */
const REMOVALS_PER_SMALL_COMMIT = 16;

/** Where the last removal was. A search from there does not pass the emptied slots again and again. */
let lastIndex = 0;

/** Removes one entry. If that entry owns a table, it removes one of that table's instead. False if there was none. */
function removeAny(table: HashTable, depth = 0): boolean {
  for (const { table: address } of table.directory.ranges()) {
    if (table.memory.u32(address + Table.Count) === 0) continue;
    for (let passed = 0, { slots } = table.directory; passed < slots; passed++) {
      const index = (lastIndex + passed) % slots;
      const entry = table.seek(address, index);
      if (entry === 0) continue;
      const owned = depth === 0 && table.checks.isSound(entry) && table.tableOwnedBy(entry);
      if (owned && removeAny(owned, 1)) return true;
      lastIndex = index;
      table.remove();
      return true;
    }
  }
  return false;
}

/**
 * Removes many entries at once. That is one commit, which needs undo and log space in proportion to them. On a full
 * disk there is none, so the entries are moved aside in one small commit, and freed in further ones that nobody sees.
 */
export class Disposal {
  private readonly pendingBlocks = new PendingBlocks(this.arena);
  private readonly hintBlocks = new HintBlocks(this.arena);

  constructor(private readonly arena: Arena) {}

  /** The entries of a hash table that were moved aside. They keep the id of the table that they were in. */
  private get pending(): HashTable {
    return new HashTable(this.arena, PendingAt.Table);
  }

  get hasPendingBlocks(): boolean {
    return !this.pendingBlocks.isEmpty;
  }

  /** Runs `change` as a transaction. It may call `empty` once. `done` is that of `Transactions.write`. */
  run<T>(change: (empty: (entries: Discardable) => void) => T, done?: () => void): T {
    const { transactions } = this.arena;
    try {
      return transactions.write(() => change((entries) => entries.clear()), done);
    } catch (error) {
      if (!hasCode(error, 'HEAP_NO_SPACE') || transactions.isInside) throw error;
    }
    const result = transactions.write(() => change((entries) => entries.moveAside()), done);
    this.finishIfPossible();
    return result;
  }

  /** Frees what was moved aside, by this handle or by one that died. */
  finish(): void {
    // This may be outside a read, where a wrong size costs a needless or a later `finish`.
    for (let isDone = this.pending.size === 0 && this.pendingBlocks.isEmpty; !isDone;) {
      try {
        isDone = this.free(REMOVALS_PER_SMALL_COMMIT);
      } catch (error) {
        if (!hasCode(error, 'HEAP_NO_SPACE')) throw error;
        isDone = this.free(1);
      }
    }
    if (this.hintBlocks.areFreeable) this.arena.transactions.write(() => this.hintBlocks.freeIfAlone());
  }

  /** This is for calls that have done their own work, and must not fail now. The next open frees what is left. */
  finishIfPossible(): void {
    try {
      this.finish();
    } catch (error) {
      if (!hasCode(error, 'HEAP_CORRUPT', 'HEAP_BUSY', 'HEAP_LOCK_TIMEOUT', 'HEAP_IO', 'HEAP_NO_SPACE')) throw error;
    }
  }

  check(audit: Audit): void {
    const owner = 'deleted entries';
    const { pending } = this;
    this.pendingBlocks.check(audit, owner);
    this.hintBlocks.check(audit, owner);
    checkTable(audit, owner, pending, (entry) => {
      const owned = pending.tableOwnedBy(entry);
      if (!owned || !audit.claim(owner, owned.root, BlockKind.Root, Root.Bytes)) return;
      checkTable(audit, owner, owned, () => undefined);
    });
  }

  /** One commit. True if it found nothing more to free. */
  private free(removals: number): boolean {
    return this.arena.transactions.write(() => {
      for (let done = 0; done < removals; done++) {
        if (!removeAny(this.pending) && !this.pendingBlocks.freeOne()) return true;
      }
      return false;
    });
  }
}
