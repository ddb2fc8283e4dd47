import { setTimeout as sleep } from 'node:timers/promises';
import type { HeapMapBase } from '../index';
import { hasCode } from './adapter-heap';
import type { Items } from './unstorage-items';

/** How often to look for a map that is not there, or to try again after a failure. */
const RETRY_MS = 250;
/** After comparing all the items, a watcher waits so many times as long before it does that again. */
const REST_FACTOR = 9;
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export type Listener = (event: 'update' | 'remove', key: string) => unknown;

/** An item as the listener last heard of it. */
interface Known {
  sequence: number;
  /** An expiry makes no commit, so only a timer can report it. */
  timer?: NodeJS.Timeout;
}

type Watchable = Pick<HeapMapBase<unknown, unknown>, 'watchAll'>;

/** Tells a listener of each key that any process updates or removes, and of each that expires. */
export class ItemWatcher {
  private readonly known = new Map<string, Known>();
  private readonly stopping = new AbortController();
  /** The newest change that `known` has taken in. */
  private cursor: number | undefined;
  private isStarted = false;
  private restsUntil = 0;
  private restTimer: NodeJS.Timeout | undefined;
  private lastWarning: string | undefined;

  constructor(
    private readonly items: Items,
    private readonly listener: Listener,
  ) {
    try {
      this.start();
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  /** Reports what has happened since the last call. It must not run inside a transaction, which may yet roll back. */
  catchUp(): void {
    this.guarded(() => {
      if (this.replayLog() && !this.wasEmptied()) return;
      const start = performance.now();
      clearTimeout(this.restTimer);
      if (start < this.restsUntil) {
        this.restTimer = setTimeout(() => this.catchUp(), this.restsUntil - start).unref();
        return;
      }
      this.compareAll();
      this.restsUntil = performance.now() + REST_FACTOR * (performance.now() - start);
    });
  }

  stop(): void {
    this.stopping.abort();
    clearTimeout(this.restTimer);
    for (const { timer } of this.known.values()) clearTimeout(timer);
    this.known.clear();
  }

  private get isStopped(): boolean {
    return this.stopping.signal.aborted;
  }

  private start(): void {
    const { items } = this;
    try {
      items.create();
    } catch (error) {
      if (!hasCode(error, 'HEAP_NOT_FOUND', 'HEAP_READ_ONLY', 'HEAP_FULL', 'HEAP_NO_SPACE')) throw error;
    }
    this.compareAll();
    this.isStarted = true;
    // Either map can change alone: the log after a removal on a full heap, and the items by `everheap clear`.
    void this.follow(() => items.readLog((log) => log?.map));
    void this.follow(() => items.read((map) => map));
  }

  private async follow(find: () => Watchable | undefined): Promise<void> {
    const { signal } = this.stopping;
    while (!this.isStopped) {
      try {
        const changes = find()?.watchAll({ signal });
        while (changes && !(await changes.next()).done) this.catchUp();
      } catch (error) {
        if (!hasCode(error, 'HEAP_WRONG_TYPE')) this.fail(error);
      }
      // The map is missing or was dropped, or the heap was closed.
      this.catchUp();
      await sleep(RETRY_MS, undefined, { signal }).catch(() => undefined);
    }
  }

  /** False if the log does not reach back to the cursor. */
  private replayLog(): boolean {
    const { cursor } = this;
    const changes = this.items.readLog((log) => {
      const last = log?.last;
      if (last === cursor) return [];
      return last === undefined || cursor === undefined ? undefined : log?.between(cursor, last);
    });
    for (const [sequence, key, expiresAt] of changes ?? []) {
      if (expiresAt === null) this.noteRemoval(key);
      else this.noteUpdate(key, sequence, expiresAt);
      this.cursor = sequence;
    }
    return changes !== undefined;
  }

  /** `everheap clear` and `drop` know nothing of the log. */
  private wasEmptied(): boolean {
    return this.known.size > 0 && !this.items.read((map) => map?.size);
  }

  /** The cursor is read first, so the log still has whatever changes during the scan. */
  private compareAll(): void {
    const cursor = this.items.readLog((log) => log?.last);
    const gone = new Set(this.known.keys());
    this.items.read((map) => {
      for (const [key, { sequence }] of map ?? []) {
        gone.delete(key);
        if (this.known.get(key)?.sequence !== sequence) this.noteUpdate(key, sequence, map?.expiresAt(key) ?? 0);
      }
    });
    for (const key of gone) this.noteRemoval(key);
    this.cursor = cursor;
  }

  private noteUpdate(key: string, sequence: number, expiresAt: number): void {
    const before = this.known.get(key);
    if (before?.sequence === sequence) return;
    clearTimeout(before?.timer);
    this.known.set(key, { sequence, timer: this.timerFor(key, expiresAt) });
    this.report('update', key);
  }

  private noteRemoval(key: string): void {
    clearTimeout(this.known.get(key)?.timer);
    if (this.known.delete(key)) this.report('remove', key);
  }

  private timerFor(key: string, expiresAt: number): NodeJS.Timeout | undefined {
    if (expiresAt === Infinity) return undefined;
    const delay = Math.min(Math.max(expiresAt - Date.now(), 1), LONGEST_TIMEOUT_MS);
    return setTimeout(() => this.checkExpiry(key), delay).unref();
  }

  /** A timer may be early, and the item may have been written again. */
  private checkExpiry(key: string): void {
    this.catchUp();
    const known = this.known.get(key);
    if (!known) return;
    let expiresAt: number | undefined = Date.now() + RETRY_MS;
    this.guarded(() => (expiresAt = this.items.read((map) => map?.expiresAt(key))));
    if (expiresAt === undefined || this.isStopped) return this.noteRemoval(key);
    clearTimeout(known.timer);
    known.timer = this.timerFor(key, expiresAt);
  }

  /** The listener runs by itself, so it may use the storage, and what it throws is uncaught, as from an emitter. */
  private report(event: 'update' | 'remove', key: string): void {
    if (this.isStarted) queueMicrotask(() => this.isStopped || this.listener(event, key));
  }

  private guarded(work: () => void): void {
    if (this.isStopped) return;
    try {
      work();
    } catch (error) {
      this.fail(error);
    }
  }

  /** unstorage has no way to tell a listener of an error. A failure is a warning, and the watcher tries again. */
  private fail(error: unknown): void {
    if (this.isStopped || hasCode(error, 'HEAP_CLOSED')) return this.stop();
    if (String(error) !== this.lastWarning) process.emitWarning(error as Error);
    this.lastWarning = String(error);
    clearTimeout(this.restTimer);
    this.restTimer = setTimeout(() => this.catchUp(), RETRY_MS).unref();
  }
}
