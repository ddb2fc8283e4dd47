import { Malloc } from '../../allocator/malloc';
import { heapError } from '../../common/errors';
import { quote } from '../../common/text';
import type { Memory } from '../../storage/memory';
import type { Store } from '../../storage/store/store';
import type { Transactions } from '../../storage/transactions';
import type { Arena } from '../hash-table/hash-table';
import type { Binding, StoredBinding, Target } from '../names/binding';
import { Names } from '../names/names';
import type { ChosenAllocator } from './chosen-allocator';
import { Disposal } from './disposal';
import { Reclaimer } from './reclaimer';

/** One handle's layers, put together. Every structure is given it. */
export class Core implements Arena {
  readonly memory: Memory;
  readonly transactions: Transactions;
  readonly malloc: Malloc;
  readonly names: Names;
  readonly disposal: Disposal;
  readonly reclaimer: Reclaimer;
  /** The heap itself, as one allocator among the others. */
  readonly heapAllocator: ChosenAllocator = {
    name: undefined,
    ptr: 0,
    check: () => undefined,
    allocate: (size, kind, aux) => this.malloc.allocate(size, kind, aux),
  };

  constructor(readonly store: Store) {
    this.memory = store.memory;
    this.transactions = store.transactions;
    this.malloc = new Malloc(store.memory);
    this.names = new Names(this);
    this.disposal = new Disposal(this);
    this.reclaimer = new Reclaimer(this, this.names);
  }

  /**
   * The binding of a name, which `create` makes if there is none. One that is there takes no lock. On a full heap
   * `create` may run again, so it calls no user code.
   */
  findOrCreate(name: string, kind: Binding['kind'], create: () => Omit<Target, 'kind'>): StoredBinding {
    const { names, transactions } = this;
    const found = transactions.read(() => names.findOfKind(name, kind));
    if (found) return found;
    if (transactions.isReadOnly) {
      const text = `there is no ${kind} named ${quote(name)}, and a read-only handle cannot create one`;
      throw heapError('HEAP_NOT_FOUND', this.memory.path, text);
    }
    return this.reclaimer.write(() => names.findOfKind(name, kind) ?? names.add(name, { ...create(), kind }));
  }
}
