import type { Pointer } from '../../allocator/block';
import type { Sweeper } from '../entry/sweep';

/** With this factor, sweeps that find nothing take at most a tenth of the time. */
const PAUSE_PER_SWEEP_TIME = 9;

/** Its times are those of `Date.now()`, the clock that entries expire by. */
interface Pause {
  start: number;
  end: number;
  /** From this time on a sweep is expected to find something, and need not wait for the end. */
  nextExpiry: number;
}

/** Runs `fn`, and returns its result and the ms that it took. */
function timed<T>(fn: () => T): [result: T, ms: number] {
  const start = performance.now();
  const result = fn();
  return [result, performance.now() - start];
}

/** A sweep looks at every entry of a map. After one that found nothing, this handle lets that map be for a while. */
export class SweepPauses {
  /** By a map's root. The list of an allocator's maps, which takes long to read among many names, has a pause too. */
  private readonly pauses = new Map<Pointer, Pause>();

  /** Finds the maps of an allocator that have expired entries, except those that are paused. Needs a transaction. */
  worthSweeping(allocator: Pointer, listMaps: () => Sweeper[]): Sweeper[] {
    this.forgetEnded();
    if (this.isPaused(allocator)) return [];
    const [sweepers, listingMs] = timed(listMaps);
    const found: Sweeper[] = [];
    const nextExpiries = new Map<Pointer, number>();
    let vainMs = listingMs;
    for (const sweeper of sweepers) {
      if (this.isPaused(sweeper.root)) continue;
      const [nextExpiry, ms] = timed(() => sweeper.nextExpiry());
      if (nextExpiry <= Date.now()) {
        found.push(sweeper);
        this.pauses.delete(sweeper.root);
      } else {
        nextExpiries.set(sweeper.root, nextExpiry);
        vainMs += ms;
      }
    }
    // Each map pauses for the time of all, or many maps would take turns and together take all the time.
    for (const [root, nextExpiry] of nextExpiries) this.pause(root, vainMs, nextExpiry);
    if (found.length > 0) {
      this.pauses.delete(allocator);
    } else {
      const first = sweepers.reduce((time, { root }) => Math.min(time, this.pauses.get(root)!.nextExpiry), Infinity);
      this.pause(allocator, listingMs, first);
    }
    return found;
  }

  private isPaused(ptr: Pointer): boolean {
    const pause = this.pauses.get(ptr);
    return pause !== undefined && Date.now() < pause.nextExpiry;
  }

  private pause(ptr: Pointer, vainMs: number, nextExpiry: number): void {
    const start = Date.now();
    // A pause ends early when an entry is due. If that entry was renewed or deleted, the time left is added here.
    const rest = Math.max(0, (this.pauses.get(ptr)?.end ?? 0) - start);
    const end = start + rest + PAUSE_PER_SWEEP_TIME * Math.floor(vainMs);
    this.pauses.set(ptr, { start, end, nextExpiry: rest > 0 ? Infinity : nextExpiry });
  }

  /** A pause also ends when the clock is set back. */
  private forgetEnded(): void {
    const now = Date.now();
    for (const [ptr, { start, end }] of this.pauses) if (now < start || now >= end) this.pauses.delete(ptr);
  }
}
