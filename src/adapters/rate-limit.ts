import type { Heap, HeapMap, HeapOptions } from '../index';
import { AdapterHeap } from './adapter-heap';

/** How to keep counts. The heap's own options apply when the store is given a path. */
export interface EverheapRateLimitOptions extends HeapOptions {
  /** Names the limiter. Stores with the same prefix share their counts, in every process. Default ''. */
  prefix?: string;
}

/** A client's window, as express-rate-limit asks for it. */
export interface RateLimitWindow {
  /** The requests in it so far. */
  totalHits: number;
  /** When it ends. */
  resetTime: Date;
}

/** The end is also the entry's expiry. It is repeated here so that one read gives a count and its own window's end. */
type StoredWindow = [hits: number, endsAt: number];

function publicWindow([hits, endsAt]: StoredWindow): RateLimitWindow {
  return { totalHits: hits, resetTime: new Date(endsAt) };
}

/**
 * An express-rate-limit store that counts exactly over all processes:
 * `rateLimit({ store: new EverheapRateLimitStore('limits.heap') })`. The counts are in the map `rate-limit:PREFIX`,
 * which is no cache, so none is evicted before its window ends. A key that is no string counts as its text.
 */
export class EverheapRateLimitStore {
  /** Tells express-rate-limit that other stores see these counts. */
  readonly localKeys: boolean = false;
  /** Names the limiter. express-rate-limit reads it to find a request that is counted twice. */
  prefix: string;

  private readonly source: AdapterHeap;
  private windowMs: number | undefined;

  /** Opens the heap at a path, or uses one that is open. */
  constructor(pathOrHeap: string | URL | Heap, options: EverheapRateLimitOptions = {}) {
    const { prefix = '', ...heapOptions } = options;
    if (typeof prefix !== 'string') throw new TypeError(`prefix must be a string, not of type ${typeof prefix}`);
    this.prefix = prefix;
    this.source = new AdapterHeap(pathOrHeap, heapOptions);
  }

  /** The heap, for `flush`, `backup` and the like. */
  get heap(): Heap {
    return this.source.heap;
  }

  /** Takes the length of a window from the limiter, which calls this. */
  init({ windowMs }: { windowMs: number }): void {
    if (typeof windowMs !== 'number') throw new TypeError(`windowMs must be a number, not of type ${typeof windowMs}`);
    if (!(windowMs > 0 && windowMs < Infinity))
      throw new RangeError(`windowMs must be finite and more than 0, not ${windowMs}`);
    this.windowMs = windowMs;
  }

  /** The client's window, unless it has ended. */
  async get(key: string): Promise<RateLimitWindow | undefined> {
    const window = this.source.run(() => this.windows?.get(String(key)));
    return window && publicWindow(window);
  }

  /** Counts a request. A client's first request starts its window. */
  async increment(key: string): Promise<RateLimitWindow> {
    const { windowMs } = this;
    if (windowMs === undefined) throw new Error('The store has no window. Give it to rateLimit with a valid windowMs');
    return this.inOneCommit(() => {
      const [hits, endsAt] = this.windows?.get(String(key)) ?? [0, Date.now() + windowMs];
      this.write(key, [hits + 1, endsAt]);
      return publicWindow([hits + 1, endsAt]);
    });
  }

  /** Takes a request back. It starts no window, and no count falls below 0. */
  async decrement(key: string): Promise<void> {
    this.inOneCommit(() => {
      const [hits, endsAt] = this.windows?.get(String(key)) ?? [0, 0];
      if (hits > 0) this.write(key, [hits - 1, endsAt]);
    });
  }

  /** Ends the client's window. */
  async resetKey(key: string): Promise<void> {
    this.source.run(() => this.windows?.delete(String(key)));
  }

  /** Ends every window of this prefix, and of no other. */
  async resetAll(): Promise<void> {
    this.source.run(() => this.windows?.clear());
  }

  /** Closes the heap if this store opened it. The counts stay, since other processes go on using them. */
  async shutdown(): Promise<void> {
    this.source.release();
  }

  private get mapName(): string {
    return `rate-limit:${this.prefix}`;
  }

  private get windows(): HeapMap<string, StoredWindow> | undefined {
    return this.source.existingMap(this.mapName);
  }

  private write(key: string, window: StoredWindow): void {
    this.source.map(this.mapName).set(String(key), window, { expiresAt: window[1] });
  }

  private inOneCommit<T>(work: () => T): T {
    return this.source.run(() => this.heap.transaction(work));
  }
}
