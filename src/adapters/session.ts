import { Store, type SessionData } from 'express-session';
import type { Heap, HeapMap, HeapOptions } from '../index';
import { Source } from './source';

const ONE_DAY = 24 * 60 * 60 * 1000;

/** How to keep sessions. The heap's own options apply when the store is given a path. */
export interface EverheapStoreOptions extends HeapOptions {
  /** The name of the map that holds the sessions. Default 'sessions'. */
  map?: string;
  /** The ms to keep a session whose cookie has no expiry, from its last use. Default one day. */
  ttl?: number;
}

/** Calls back on a later tick, and outside the `try`, so that what the callback throws is not taken for a failure. */
function answer<T>(callback: ((error: unknown, result?: T) => void) | undefined, work: () => T): void {
  try {
    const result = work();
    if (callback) process.nextTick(callback, null, result);
  } catch (error) {
    if (callback) process.nextTick(callback, error);
    else process.emitWarning(error as Error);
  }
}

/** An express-session store in a heap: `session({ store: new EverheapStore('sessions.heap'), … })`. */
export class EverheapStore extends Store {
  private readonly source: Source;
  /** Sessions are JSON, as in other stores, so an application sees the same values whichever it uses. */
  private readonly sessions: HeapMap<string, string>;
  private readonly ttl: number;

  /** Opens the heap at a path, or uses one that is open. */
  constructor(pathOrHeap: string | URL | Heap, options: EverheapStoreOptions = {}) {
    super();
    const { map = 'sessions', ttl = ONE_DAY, ...heapOptions } = options;
    if (typeof map !== 'string') throw new TypeError(`map must be a string, not of type ${typeof map}`);
    if (typeof ttl !== 'number') throw new TypeError(`ttl must be a number of ms, not of type ${typeof ttl}`);
    if (!(ttl > 0)) throw new RangeError(`ttl must be more than 0, not ${ttl}`);
    this.ttl = ttl;
    this.source = new Source(pathOrHeap, heapOptions);
    try {
      this.sessions = this.heap.map(map);
    } catch (error) {
      this.source.release();
      throw error;
    }
  }

  /** The heap, for `flush`, `backup` and the like. */
  get heap(): Heap {
    return this.source.heap;
  }

  /** Gives the session, or null if there is none or it has expired. */
  override get(sid: string, callback: (error: unknown, session?: SessionData | null) => void): void {
    answer(callback, () => this.read(sid));
  }

  /** Stores the session until its cookie expires. */
  override set(sid: string, session: SessionData, callback?: (error?: unknown) => void): void {
    answer(callback, () => this.write(sid, session));
  }

  /** Renews the cookie and the expiry. What another request has saved meanwhile stays, and what it destroyed stays gone. */
  override touch(sid: string, session: SessionData, callback?: (error?: unknown) => void): void {
    answer(callback, () =>
      this.heap.transaction(() => {
        const stored = this.read(sid);
        if (stored) this.write(sid, { ...stored, cookie: session.cookie });
      }),
    );
  }

  /** Removes the session. */
  override destroy(sid: string, callback?: (error?: unknown) => void): void {
    answer(callback, () => void this.sessions.delete(sid));
  }

  /** Gives the sessions that have not expired, by their ids. */
  override all(callback: (error: unknown, sessions?: Record<string, SessionData>) => void): void {
    answer(callback, () => Object.fromEntries(Array.from(this.sessions, ([sid, json]) => [sid, JSON.parse(json)])));
  }

  /** Counts the sessions that have not expired. */
  override length(callback: (error: unknown, length?: number) => void): void {
    answer(callback, () => Array.from(this.sessions.keys()).length);
  }

  /** Removes every session, and nothing else in the heap. */
  override clear(callback?: (error?: unknown) => void): void {
    answer(callback, () => this.sessions.clear());
  }

  /** Closes the heap if this store opened it. */
  close(): void {
    this.source.release();
  }

  private read(sid: string): SessionData | null {
    return JSON.parse(this.sessions.get(sid) ?? 'null');
  }

  private write(sid: string, session: SessionData): void {
    const expires = session.cookie?.expires;
    const ttl = expires ? new Date(expires).getTime() - Date.now() : this.ttl;
    if (ttl <= 0) this.sessions.delete(sid);
    else this.sessions.set(sid, JSON.stringify(session), { ttl });
  }
}
