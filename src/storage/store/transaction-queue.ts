import { onAbort } from '../../common/abort';
import { hasCode } from '../../common/errors';
import { Sleeper } from '../../mapping/sleeper';
import { system } from '../../mapping/system';
import type { Connection } from '../connection/connection';
import type { Transactions } from '../transactions';

interface Caller {
  readonly fn: () => unknown;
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

  constructor(
    private readonly connection: Connection,
    private readonly transactions: Transactions,
  ) {}

  /** `fn` never runs before this returns, since the caller may be inside a transaction itself. */
  add<T>(fn: () => T, signal: AbortSignal | undefined): Promise<T> {
    return new Promise<unknown>((resolve, reject) => {
      if (signal?.aborted) return reject(signal.reason);
      const caller: Caller = { fn, start: system.now(), resolve, reject };
      caller.stopListening = signal && onAbort(signal, () => (this.remove(caller), reject(signal.reason)));
      this.callers.add(caller);
      if (!this.isRunning) void this.run();
    }) as Promise<T>;
  }

  close(): void {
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
    this.isRunning = false;
  }

  /** False if another handle has the lock. */
  private attempt(caller: Caller): boolean {
    const { transactions } = this;
    const { lock } = this.connection.live;
    const run = (): unknown => {
      lock.restoreTimeout();
      this.remove(caller);
      return caller.fn();
    };
    lock.shortenTimeout(0);
    try {
      caller.resolve(transactions.isReadOnly ? transactions.hold(run) : transactions.write(run));
      return true;
    } catch (error) {
      if (this.callers.has(caller) && hasCode(error, 'HEAP_LOCK_TIMEOUT')) return false;
      throw error;
    } finally {
      lock.restoreTimeout();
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
