import { onAbort } from '../../common/abort';
import { makeOpaque } from '../../common/opaque';
import type { Sight, Subject } from './subject';
import type { Waiting, WatchLoop } from './watch-loop';

const DONE = { value: undefined, done: true } as const;
const NOTHING_YET = Symbol('nothing yet');

interface Request<T> {
  resolve(result: IteratorResult<T, undefined>): void;
  reject(error: unknown): void;
}

/**
 * Answers the calls of one iterator. It is known to its handle only while a call of `next` waits. So it has no backlog,
 * and one that its program has dropped costs nothing.
 */
class Watcher<T> implements Waiting<T> {
  expires = Infinity;
  private mark: unknown = NOTHING_YET;
  private readonly requests: Request<T>[] = [];
  private stopListening: (() => void) | undefined = undefined;
  private isDone = false;

  constructor(
    private readonly loop: WatchLoop,
    readonly subject: Subject<T>,
    private readonly signal: AbortSignal | undefined,
  ) {}

  request(request: Request<T>): void {
    const { signal } = this;
    if (this.isDone) return request.resolve(DONE);
    if (this.requests.push(request) > 1) return;
    if (signal?.aborted) return this.fail(signal.reason);
    this.stopListening = signal && onAbort(signal, () => this.fail(signal.reason));
    this.loop.add(this);
    // The first value is that of this moment, so that a change which follows the call is yielded as a change.
    if (this.mark === NOTHING_YET) this.loop.letLook(this);
  }

  look(): Sight<T> {
    return this.subject.look(this.mark);
  }

  see({ mark, expires, take }: Sight<T>): boolean {
    this.expires = expires;
    if (mark === this.mark) return false;
    this.mark = mark;
    const value = take();
    this.requests.shift()?.resolve({ value, done: false });
    if (this.requests.length === 0) this.stopWaiting();
    return true;
  }

  fail(error: unknown): void {
    this.requests.shift()?.reject(error);
    this.end();
  }

  end(): void {
    this.isDone = true;
    this.stopWaiting();
    for (const request of this.requests.splice(0)) request.resolve(DONE);
  }

  private stopWaiting(): void {
    this.stopListening?.();
    this.loop.remove(this);
  }
}

/** An async generator will not do: its `return` would wait for the next change. */
class WatchIterator<T> implements AsyncIterableIterator<T> {
  constructor(private readonly watcher: Watcher<T>) {
    makeOpaque(this, 'HeapWatcher');
  }

  next(): Promise<IteratorResult<T, undefined>> {
    return new Promise((resolve, reject) => this.watcher.request({ resolve, reject }));
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.watcher.end();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
// This gives it what the runtime gives every async iterator, such as `await using`.
Object.setPrototypeOf(
  WatchIterator.prototype,
  Object.getPrototypeOf(Object.getPrototypeOf(async function* () {}.prototype)),
);

export function watch<T>(loop: WatchLoop, subject: Subject<T>, signal?: AbortSignal): AsyncIterableIterator<T> {
  return new WatchIterator(new Watcher(loop, subject, signal));
}
