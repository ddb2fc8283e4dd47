import { AsyncResource } from 'node:async_hooks';
import { onAbort } from '../../common/abort';
import { hasCode } from '../../common/errors';
import { Sleeper } from '../../mapping/sleeper';
import { system } from '../../mapping/system';
import type { Connection } from '../connection/connection';
import type { Transactions } from '../transactions';

interface Caller {
  readonly fn: () => unknown;
  /** Gives `fn` the AsyncLocalStorage of its own caller. */
  readonly context: AsyncResource;
  readonly start: number;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
  stopListening?: () => void;
}

/** The transactions of one handle that wait for the lock while the event loop runs. They go in the order they came. */
export class TransactionQueue {
  private readonly callers = new Set<Caller>();
  private readonly sleeper = new Sleeper();
  private isRunning = false;
  private isClosed = false;

  constructor(
    private readonly connection: Connection,
    private readonly transactions: Transactions,
  ) {}

  /** `fn` never runs before this returns, since the caller may be inside a transaction itself. */
  add<T>(fn: () => T, signal: AbortSignal | undefined): Promise<T> {
    return new Promise<unknown>((resolve, reject) => {
      if (signal?.aborted) return reject(signal.reason);
      const caller: Caller = { fn, context: new AsyncResource('everheap'), start: system.now(), resolve, reject };
      caller.stopListening = signal && onAbort(signal, () => (this.remove(caller), reject(signal.reason)));
      this.callers.add(caller);
      if (!this.isRunning) void this.run();
    }) as Promise<T>;
  }

  close(): void {
    this.isClosed = true;
    this.sleeper.close();
  }

  private async run(): Promise<void> {
    this.isRunning = true;
    await undefined;
    for (const caller of this.callers) {
      try {
        while (this.callers.has(caller) && !this.attempt(caller)) await this.sleep(caller);
      } catch (error) {
        this.remove(caller);
        caller.reject(error);
      }
    }
    // The last caller may have given up. After a close, the lock's memory is gone.
    if (!this.isClosed) this.connection.live.lock.stopAsking();
    this.isRunning = false;
  }

  /** False if another handle has the lock. */
  private attempt(caller: Caller): boolean {
    const { connection, transactions } = this;
    const { beforeNextWrite } = transactions;
    const run = (): unknown => {
      connection.live.lock.mayBlock = true;
      this.remove(caller);
      return caller.context.runInAsyncScope(caller.fn);
    };
    connection.live.lock.mayBlock = false;
    try {
      caller.resolve(transactions.isReadOnly ? transactions.hold(run) : transactions.write(run));
      return true;
    } catch (error) {
      if (!this.callers.has(caller) || !hasCode(error, 'HEAP_LOCK_TIMEOUT')) throw error;
      // It needs the lock too, so the next attempt has to run it again.
      transactions.beforeNextWrite ??= beforeNextWrite;
      return false;
    } finally {
      connection.live.lock.mayBlock = true;
    }
  }

  private sleep(caller: Caller): Promise<void> {
    const { lock } = this.connection.live;
    lock.checkPatience(system.now() - caller.start);
    return new Promise((resolve) => lock.sleepOn(this.sleeper, resolve));
  }

  private remove(caller: Caller): void {
    this.callers.delete(caller);
    caller.stopListening?.();
  }
}
