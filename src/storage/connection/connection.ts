import type { File } from '../../mapping/file';
import type { ViewSpace } from '../../mapping/view-space';
import type { LiveFile } from '../files/live-file';
import type { Durability } from '../format/header';
import type { Memory } from '../memory';

/** How a heap was found when a handle opened it. */
export type Condition = 'new' | 'closed' | 'in use' | 'abandoned' | 'rebuilt';

/** One handle's use of a heap's files, from open to close. */
export interface Connection {
  /** That of a read-only handle may change in `lockForReading`. */
  readonly live: LiveFile;
  readonly memory: Memory;
  readonly views: ViewSpace;
  readonly durability: Durability;
  readonly found: Condition;
  /** True if the kernel may have dropped pages that it failed to write, and there is no log to check them against. */
  readonly mayHaveLostPages: boolean;

  /** Whether `memory` is a committed state for as long as the head keeps this sequence. */
  isReadableAt(sequence: number): boolean;
  /** Waits for a committed state, and returns its sequence. It lasts until `unlock`, if the lock could be had. */
  lockForReading(): number;
  unlock(): void;
  /** Writes a committed state into a blank file from the base and the log, which keeps no writer waiting. */
  copyFromLog(target: File): boolean;
  /** The same, off this thread. Both return false if there is no log in use, or if writers outran the copy. */
  copyFromLogAsync(target: File): Promise<boolean>;
  /** Lets go of everything, and writes nothing. */
  close(): void;
}
