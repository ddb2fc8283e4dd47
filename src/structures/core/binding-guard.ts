import type { StoredBinding } from '../names/binding';
import type { Core } from './core';

/**
 * Ties a JavaScript object to the named thing that it stands for. Another handle may drop that thing, or a rollback
 * may unmake it, so each read and write first checks that it is still there.
 */
export class BindingGuard {
  /** How many drops and rollbacks there had been when it was last seen. */
  private drops = -1;
  private rollbacks = -1;
  /** The binding's details as of the last `check`. Only a cache's ever change. */
  details = this.binding.details;

  constructor(
    private readonly core: Core,
    readonly binding: StoredBinding,
  ) {}

  read<T>(fn: () => T): T {
    return this.core.transactions.read(() => (this.check(), fn()));
  }

  write<T>(fn: () => T): T {
    return this.core.transactions.write(() => (this.check(), fn()));
  }

  /** For a change that allocates, on the terms of `Reclaimer.write`. */
  writeWithRoom<T>(change: () => T): T {
    return this.core.reclaimer.write(() => (this.check(), change()));
  }

  /** For use inside a read or a transaction. */
  check(): void {
    const { names, transactions } = this.core;
    if (this.drops !== names.drops || this.rollbacks !== transactions.rollbacks) this.lookUp();
  }

  private lookUp(): void {
    const { names, transactions } = this.core;
    const { name, serial, ptr } = this.binding;
    const { drops } = names;
    const found = names.find(name);
    if (found?.serial !== serial || found.ptr !== ptr) {
      throw names.wrongType(name, 'was dropped, or its creation was rolled back', 'Open it again');
    }
    if (!transactions.isConsistent) return;
    this.details = found.details;
    this.drops = drops;
    this.rollbacks = transactions.rollbacks;
  }
}
