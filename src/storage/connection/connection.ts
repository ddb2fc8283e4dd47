import type { ViewSpace } from '../../mapping/view-space';
import type { LiveFile } from '../files/live-file';
import type { Durability } from '../format/header';
import type { Memory } from '../memory';
import type { BorrowedLog } from '../wal/log-copy';

/** The states that a heap can be opened from (open/state.ts). */
export type FoundState = 'new' | 'closed' | 'in use' | 'killed' | 'needs a rebuild';

/** One handle's use of a heap's files, from open to close. It is a `Writer` or a `Reader`. */
export interface Connection {
  /** A read-only connection may move to another live file in `lockForReading`. */
  readonly live: LiveFile;
  readonly memory: Memory;
  readonly views: ViewSpace;
  readonly durability: Durability;
  readonly found: FoundState;
  /** True if the kernel may have dropped pages that it failed to write, and there is no log to check them against. */
  readonly mayHaveLostPages: boolean;

  /** Whether `memory` is a committed state for as long as the seqlock keeps this sequence. */
  isReadableAt(sequence: number): boolean;
  /** Waits for a committed state, and returns its sequence. It lasts until `unlock`, if the lock could be had. */
  lockForReading(): number;
  unlock(): void;
  /** The base and the log, from which the heap can be copied while writers go on. Undefined if no log is in use. */
  borrowLog(): BorrowedLog | undefined;
  /** Lets go of everything, and writes nothing. */
  close(): void;
}
