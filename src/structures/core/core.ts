import { Malloc } from '../../allocator/malloc';
import { heapError } from '../../common/errors';
import { quote } from '../../common/text';
import type { Feature } from '../../storage/format/features';
import type { Store } from '../../storage/store/store';
import type { Arena, ChosenAllocator } from '../entry/arena';
import type { NumberedKind, StoredBinding, Target } from '../names/binding';
import { Names } from '../names/names';
import { WatchLoop } from '../watch/watch-loop';
import { Disposal } from './disposal';
import { Reclaimer, type ExpiringKind, type RoomMaker } from './reclaimer';

/** What every structure is given: one handle's memory, transactions, allocator and names. */
export class Core implements Arena {
  readonly memory = this.store.memory;
  readonly transactions = this.store.transactions;
  readonly malloc = new Malloc(this.memory);
  readonly watchLoop = new WatchLoop(this.store.monitor);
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

  constructor(
    readonly store: Store,
    kinds: readonly (NumberedKind & ExpiringKind)[],
  ) {
    this.names = new Names(this, kinds);
    this.disposal = new Disposal(this);
    this.reclaimer = new Reclaimer(this, this.names, kinds);
  }

  /**
   * The binding of a name, which `create` makes if there is none. Finding one takes no lock. On a full heap
   * `create` may run again, so it calls no user code. `feature` is set first, if the kind needs one.
   */
  findOrCreate(
    name: string,
    kind: string,
    create: () => Omit<Target, 'kind'>,
    feature?: Feature,
    room: RoomMaker = this.reclaimer,
  ): StoredBinding {
    const { names, transactions } = this;
    const found = transactions.read(() => names.findOfKind(name, kind));
    if (found) return found;
    if (transactions.isReadOnly) {
      const text = `there is no ${kind} named ${quote(name)}, and a read-only handle cannot create one`;
      throw heapError('HEAP_NOT_FOUND', this.memory.path, text);
    }
    if (feature !== undefined) this.store.requireFeature(feature);
    return room.write(() => names.findOfKind(name, kind) ?? names.add(name, { ...create(), kind }));
  }
}
