import { hasCode, heapError } from '../common/errors';
import { closingOnFailure } from '../mapping/file';
import { privateCopyOf } from '../storage/store/copies';
import { closeWhenUnreachable } from '../storage/store/open-stores';
import type { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import { coreOver } from '../structures/kinds';

/** A file up to this size is copied even if nobody writes to it, in case somebody starts to. */
const ALWAYS_COPY_BYTES = 64 * 1024 * 1024;

/**
 * One committed state of a heap, to be read at leisure while no writer waits. That is a private copy, unless the heap
 * is large and no writer has it open: it is then read in place, for as long as nothing is committed.
 */
export class Snapshot {
  /** True if the copy was made from the base and the log, and not from the live file. */
  isFromLog = false;
  private current: Core;
  /** The count of commits at the first read in place. */
  private commits: number | undefined = undefined;

  constructor(readonly source: Store) {
    closeWhenUnreachable(this, source);
    const isInUse = source.connection.live.locks.hasOtherWriter;
    this.current = isInUse || source.memory.size <= ALWAYS_COPY_BYTES ? this.copy() : coreOver(source);
  }

  /** Every call sees the same state, or throws HEAP_BUSY. After the first, every call is given the same core. */
  read<T>(fn: (core: Core) => T): T {
    if (this.current.store !== this.source) return this.current.transactions.read(() => fn(this.current));
    const isFirst = this.commits === undefined;
    try {
      return this.readInPlace(fn);
    } catch (error) {
      if (!isFirst || !hasCode(error, 'HEAP_BUSY')) throw error;
      this.current = this.copy();
      return this.read(fn);
    }
  }

  /** Lets go of the copy and of the source. */
  close(): void {
    this.current.store.close();
    this.source.close();
  }

  private copy(): Core {
    const { copy: store, isFromLog } = privateCopyOf(this.source);
    this.isFromLog = isFromLog;
    closeWhenUnreachable(this, store);
    return closingOnFailure(store, () => coreOver(store));
  }

  private readInPlace<T>(fn: (core: Core) => T): T {
    const { transactions, memory, path } = this.source;
    const step = (): T => {
      if ((this.commits ??= memory.commits) === memory.commits) return fn(this.current);
      throw heapError('HEAP_BUSY', path, 'a writer opened the heap and changed it during this read. Try again');
    };
    // The first may be long, and `read` would repeat it under the lock if a writer came between.
    return this.commits === undefined ? transactions.hold(step) : transactions.read(step);
  }
}
