import type { EventEmitter } from 'node:events';
import type { Heap, HeapError, HeapMap, HeapOptions } from '../index';
import { loadBaseStore } from './session-base';
import { AdapterHeap } from './adapter-heap';

const ONE_DAY = 24 * 60 * 60 * 1000;
/** express-session works `originalMaxAge` out anew from the clock at each renewal, so it drifts by a few ms. */
const MAX_AGE_DRIFT = 50;

/* eslint-disable @typescript-eslint/no-explicit-any -- only `any` fits express-session's types without naming them */

/** What a session is unless the store is told: each application adds fields of its own. */
type AnySession = any;

/** express-session ships no types. Its base class is restated here, so that ours do not need @types/express-session. */
interface BaseStore extends EventEmitter {
  /** Destroys the request's session, and gives it a new one. */
  regenerate(request: any, callback: (error?: unknown) => void): void;
  /** Gives the stored session as a Session object. */
  load(sid: string, callback: (error: unknown, session?: AnySession) => void): void;
  /** Makes a Session object from stored data, and sets it on the request. */
  createSession(request: any, session: AnySession): AnySession;
}

/* eslint-enable @typescript-eslint/no-explicit-any */

/** express-session's `Store`, or a stand-in where that package is not installed. */
const BaseStore: abstract new () => BaseStore = loadBaseStore();

/** The part of a session that the store reads. */
interface HasCookie {
  /** Its expiry is the session's. */
  cookie: { expires?: Date | string | null };
}

export type { AnySession, BaseStore, HasCookie };

/** How to keep sessions. The heap's own options apply when the store is given a path. */
export interface EverheapStoreOptions extends HeapOptions {
  /** The name of the map that holds the sessions. Default 'sessions'. */
  map?: string;
  /** The ms to keep a session whose cookie has no expiry, from its last use. Default one day. */
  ttl?: number;
}

/** The ms that a session's cookie has left, if it says. A cookie that is written by hand may have only `maxAge`. */
function lifeOf(session: HasCookie): number | undefined {
  if (typeof session !== 'object' || session === null) throw new TypeError('A session must be an object');
  const { expires, maxAge } = (session.cookie ?? {}) as HasCookie['cookie'] & { maxAge?: unknown };
  if (!expires && typeof maxAge !== 'number') return undefined;
  const life = expires ? new Date(expires).getTime() - Date.now() : (maxAge as number);
  if (Number.isNaN(life))
    throw new RangeError("The session's cookie has an expires or a maxAge that is not a valid time");
  return life;
}

/** The life that each renewal gives a session's cookie, or null if it has none. */
function maxAgeOf({ cookie }: HasCookie): number | null {
  const { originalMaxAge } = (cookie ?? {}) as { originalMaxAge?: unknown };
  return typeof originalMaxAge === 'number' ? originalMaxAge : null;
}

function isSameMaxAge(a: number | null, b: number | null): boolean {
  return a === b || (a !== null && b !== null && Math.abs(a - b) <= MAX_AGE_DRIFT);
}

/** An express-session store in a heap: `session({ store: new EverheapStore('sessions.heap'), … })`. */
export class EverheapStore<Session extends HasCookie = AnySession> extends BaseStore {
  private readonly source: AdapterHeap;
  private readonly mapName: string;
  private readonly ttl: number;
  /** For each request's session, the `maxAge` that was stored when the request last read or wrote it. */
  private readonly knownMaxAges = new WeakMap<object, number | null>();

  /** Opens the heap at a path, or uses one that is open. */
  constructor(pathOrHeap: string | URL | Heap, options: EverheapStoreOptions = {}) {
    super();
    const { map = 'sessions', ttl = ONE_DAY, ...heapOptions } = options;
    if (typeof map !== 'string') throw new TypeError(`map must be a string, not of type ${typeof map}`);
    if (typeof ttl !== 'number') throw new TypeError(`ttl must be a number of ms, not of type ${typeof ttl}`);
    if (!(ttl > 0)) throw new RangeError(`ttl must be more than 0, not ${ttl}`);
    this.mapName = map;
    this.ttl = ttl;
    this.source = new AdapterHeap(pathOrHeap, heapOptions);
    try {
      this.source.map(map);
    } catch (error) {
      // A heap that is read-only or full has no sessions yet, and only storing one needs the map.
      if (['HEAP_NOT_FOUND', 'HEAP_FULL', 'HEAP_NO_SPACE'].includes((error as HeapError).code)) return;
      this.source.release();
      throw error;
    }
  }

  /** The heap, for `flush`, `backup` and the like. */
  get heap(): Heap {
    return this.source.heap;
  }

  /** Makes a Session object from stored data, and sets it on the request. express-session calls it. */
  override createSession(request: unknown, session: AnySession): AnySession {
    const created = super.createSession(request, session);
    this.knownMaxAges.set(created, maxAgeOf(created));
    return created;
  }

  /** Gives the session, or null if there is none or it has expired. */
  get(sid: string, callback: (error: unknown, session?: Session | null) => void): void {
    this.answer(callback, () => this.read(sid));
  }

  /** Stores the session until its cookie expires. */
  set(sid: string, session: Session, callback?: (error?: unknown) => void): void {
    this.answer(callback, () => {
      this.write(sid, session);
      this.knownMaxAges.set(session, maxAgeOf(session));
    });
  }

  /**
   * Renews the cookie and the expiry. What another request has saved meanwhile stays, the session's life included, and
   * what it destroyed stays gone.
   */
  touch(sid: string, session: Session, callback?: (error?: unknown) => void): void {
    this.answer(callback, () =>
      this.heap.transaction(() => {
        const stored = this.read(sid);
        if (!stored || this.isOvertaken(sid, session, stored)) return;
        this.write(sid, { ...stored, cookie: session.cookie });
        if (this.knownMaxAges.has(session)) this.knownMaxAges.set(session, maxAgeOf(session));
      }),
    );
  }

  /** Removes the session. */
  destroy(sid: string, callback?: (error?: unknown) => void): void {
    this.answer(callback, () => void this.sessions?.delete(sid));
  }

  /** Gives the sessions that have not expired, as an object keyed by their ids. It is not an array. */
  all(callback: (error: unknown, sessions?: Record<string, Session>) => void): void {
    this.answer(callback, () =>
      Object.fromEntries(Array.from(this.sessions ?? [], ([sid, json]) => [sid, JSON.parse(json)])),
    );
  }

  /** Counts the sessions that have not expired. */
  length(callback: (error: unknown, length?: number) => void): void {
    this.answer(callback, () => Array.from(this.sessions?.keys() ?? []).length);
  }

  /** Removes every session, and nothing else in the heap. */
  clear(callback?: (error?: unknown) => void): void {
    this.answer(callback, () => this.sessions?.clear());
  }

  /** Closes the heap if this store opened it. */
  close(): void {
    this.source.release();
  }

  /** Sessions are JSON, as in other stores, so an application sees the same values whichever it uses. */
  private get sessions(): HeapMap<string, string> | undefined {
    return this.source.existingMap(this.mapName);
  }

  /** Calls back on a later tick, and outside the `try`, so that what the callback throws is not taken for a failure. */
  private answer<T>(callback: ((error: unknown, result?: T) => void) | undefined, work: () => T): void {
    try {
      const result = this.source.run(work);
      if (callback) process.nextTick(callback, null, result);
    } catch (error) {
      if (callback) process.nextTick(callback, error);
      else process.emitWarning(error as Error);
    }
  }

  /**
   * Whether a touch would undo the life that another request gave. A request that changes only its cookie's `maxAge`
   * is also stored by a touch, so a shorter life is accepted if this request chose it.
   */
  private isOvertaken(sid: string, session: Session, stored: Session): boolean {
    const life = lifeOf(session) ?? this.ttl;
    const known = this.knownMaxAges.get(session);
    if (known !== undefined && !isSameMaxAge(known, maxAgeOf(stored))) return true;
    if (known !== undefined && !isSameMaxAge(known, maxAgeOf(session))) return false;
    return Date.now() + life < (this.sessions?.expiresAt(sid) ?? 0);
  }

  private read(sid: string): Session | null {
    return JSON.parse(this.sessions?.get(sid) ?? 'null');
  }

  private write(sid: string, session: Session): void {
    const ttl = lifeOf(session) ?? this.ttl;
    if (ttl <= 0) this.sessions?.delete(sid);
    else this.source.map(this.mapName).set(sid, JSON.stringify(session), { ttl });
  }
}
