// How writers tell watchers of their commits, through the shared state (shared-layout.ts has the places).
//
// A watcher sets the bit of its map in `wanted`, and sleeps on `wakeups`. A writer that has changed a map whose bit is
// set clears them all, and wakes every sleeper. So a watcher that has died costs one wake, and no more.
//
// The ring has the hashes of the last keys that were changed, so that a handle with many watchers need not look at
// every key. It includes changes that were rolled back, and so only ever says where to look.
import type { Mapping } from '../../mapping/mapping';
import { system } from '../../mapping/system';
import { load32 } from './atomic-load';
import { SharedAt } from './shared-layout';

const POSITION = SharedAt.RingPosition / 4;
const COUNTED = SharedAt.CountedCommits / 4;
const WANTED = SharedAt.Wanted / 4;
const WAKEUPS = SharedAt.Wakeups / 4;
const RING = SharedAt.Ring / 4;
const RING_LENGTH = 32;

/** Stands for the hash of a change that may have touched any key. Opening a closed heap fills the ring with it. */
export const ANY_KEY = 0;

/** The bit of the index with this id. Several share each. */
export function bitFor(id: number): number {
  return 1 << (id & 31);
}

export class Changes {
  /** The bits of the indexes that this handle has changed since it last let go of the lock. */
  private touched = 0;

  constructor(
    private readonly mapping: Mapping,
    private readonly words: Int32Array,
    private readonly writable: boolean,
  ) {}

  /** Call this after the change has begun, when the sequence is odd. */
  note(id: number, hash: number): void {
    const { words } = this;
    words[RING + (words[POSITION]++ & (RING_LENGTH - 1))] = hash;
    this.touched |= bitFor(id);
  }

  countCommit(): void {
    this.words[COUNTED]++;
  }

  /**
   * Call this after releasing the lock. A fence has followed the sequence's turning odd. So a watcher whose bit is not
   * seen here has seen the commit, or has seen the odd sequence and waits for the lock.
   */
  wakeWatchers(): void {
    const isWanted = (this.words[WANTED] & this.touched) !== 0;
    this.touched = 0;
    if (isWanted) this.wakeAll();
  }

  wakeAll(): void {
    Atomics.store(this.words, WANTED, 0);
    Atomics.add(this.words, WAKEUPS, 1);
    system.wakeAll(this.mapping.handle, SharedAt.Wakeups);
  }

  /** A watcher takes this, then calls `want`, then looks at the heap, and then sleeps while this stays the same. */
  get wakeups(): number {
    return load32(this.words, WAKEUPS, this.writable);
  }

  want(bits: number): void {
    Atomics.or(this.words, WANTED, bits);
  }

  /** Inside a read: a number that changes with each commit of a writer that notes nothing, as the first release's. */
  uncounted(commits: number): number {
    return (commits - this.words[COUNTED]) | 0;
  }

  get position(): number {
    return this.words[POSITION];
  }

  /** Inside a read: the hashes of the keys that were changed since this position. Undefined if that is not known. */
  hashesSince(position: number): number[] | undefined {
    const length = (this.position - position) >>> 0;
    if (length > RING_LENGTH) return undefined;
    const hashes = Array.from({ length }, (_, index) => this.words[RING + ((position + index) & (RING_LENGTH - 1))]);
    return hashes.includes(ANY_KEY) ? undefined : hashes;
  }
}
