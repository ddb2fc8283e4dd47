import type { Pointer } from '../../allocator/block';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { Read, Take } from '../entry/arena';
import type { EntryChecks } from '../entry/checks';
import type { Sweeper } from '../entry/sweep';

export const KEYS_PER_BATCH = 64;

/**
 * Finds a map's entries. Only `setKey`, `expectWrite`, `clear` and `scan` may be called outside a read or a
 * transaction.
 */
export interface MapIndex {
  /** Includes the entries that have expired. */
  readonly size: number;
  /** Changes whenever an entry does. */
  readonly version: number;
  /** What `setKey` was given last. */
  readonly key: EncodedKey;
  readonly sweeper: Sweeper;
  readonly checks: EntryChecks;
  /** Checks and encodes the key that `find` and `put` then use. */
  setKey(key: unknown): void;
  /** Starts the cache misses of a write to the key, so that they overlap with taking the lock. */
  expectWrite?(): void;
  /**
   * Does `setKey` with each of at most `KEYS_PER_BATCH` keys in turn, and calls `use`, which must run no user code. An
   * index may look at them all first, so that their cache misses overlap.
   */
  forEachKey(keys: readonly unknown[], use: (place: number) => void): void;
  /** The key's entry, expired or not, or 0. It may be damaged: see `checks`. */
  find(): Pointer;
  /** It replaces a damaged entry too. */
  put(value: EncodedValue, expires: number): void;
  /** Gives a sound entry that expires another time. It never needs room. */
  replaceExpiry(entry: Pointer, expires: number): void;
  /** Removes the entry that `find` has just returned, even a damaged one. It never needs room. */
  remove(): void;
  /** Removes every entry as one commit, which begins with a call of `check`. */
  clear(check: () => void): void;
  /**
   * Checks a user's options, and iterates over the live entries, each checked. `take` runs inside `read`, and `finish`
   * after it.
   */
  scan<S, T>(options: unknown, read: Read, take: Take<S>, finish: (taken: S) => T): IterableIterator<T>;
}
