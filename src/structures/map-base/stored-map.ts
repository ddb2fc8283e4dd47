import { inspect } from 'node:util';
import type { Pointer } from '../../allocator/block';
import { checkCallback, checkFunction, checkNumber, checkOptions, isReversed, synchronous } from '../../common/checks';
import { makeOpaque } from '../../common/opaque';
import { quote } from '../../common/text';
import { detached, EncodedKey } from '../../encoding/keys';
import type { Memory } from '../../storage/memory';
import type { Transactions } from '../../storage/transactions';
import type { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import { expiryOf, hasExpired, keyOf, NEVER, valueOf } from '../entry/entry';
import type { OpenedTable } from '../hash-index/open';
import { scan } from '../hash-table/cursor';
import type { HashTable } from '../hash-table/hash-table';
import { Sweeper } from '../hash-table/sweeper';
import type { MapCoding } from './coding';
import type { ExpiryOptions, HeapMap } from './types';

/** Stands for no entry, since undefined is a value like any other. */
const ABSENT = Symbol('absent');

function expiryFrom(options: ExpiryOptions | undefined): number {
  if (options === undefined) return NEVER;
  checkOptions(options, ['ttl', 'expiresAt']);
  const { ttl, expiresAt } = options;
  if (expiresAt !== undefined) {
    if (ttl !== undefined) throw new TypeError('Give ttl or expiresAt, not both');
    checkNumber('expiresAt', expiresAt, 0);
    return expiresAt;
  }
  if (ttl === undefined) return NEVER;
  checkNumber('ttl', ttl, 0);
  return Date.now() + ttl;
}

/** User code, such as a codec or a getter, may use this map again. So it runs before `key` is set, or after. */
export class StoredMap<K, V> implements HeapMap<K, V> {
  private readonly memory: Memory;
  private readonly transactions: Transactions;
  private readonly guard: BindingGuard;
  private readonly table: HashTable;
  private readonly sweeper: Sweeper;
  private readonly key: EncodedKey;

  constructor(
    private readonly core: Core,
    { guard, table }: OpenedTable,
    private readonly coding: MapCoding<K, V>,
  ) {
    this.memory = core.memory;
    this.transactions = core.transactions;
    this.guard = guard;
    this.table = table;
    this.sweeper = new Sweeper(this.table);
    this.key = new EncodedKey(core.memory.secret, core.memory.path);
    makeOpaque(this, 'HeapMap');
  }

  get size(): number {
    return this.guard.read(() => this.table.size);
  }

  get capacity(): number {
    return this.guard.read(() => this.table.directory.capacity);
  }

  get(key: K): V | undefined {
    this.key.set(this.coding.storedKey(key));
    return this.decoded(this.transactions.read(this.readValue));
  }

  has(key: K): boolean {
    return this.expiresAt(key) !== undefined;
  }

  expiresAt(key: K): number | undefined {
    this.key.set(this.coding.storedKey(key));
    return this.transactions.read(this.readExpiry);
  }

  set(key: K, value: V, options?: ExpiryOptions): this {
    this.store(this.coding.storedKey(key), value, expiryFrom(options));
    return this;
  }

  delete(key: K): boolean {
    this.key.set(this.coding.storedKey(key));
    return this.guard.write(() => {
      const entry = this.table.find(this.key);
      if (entry === 0) return false;
      const wasThere = !hasExpired(this.memory, entry);
      this.table.remove();
      return wasThere;
    });
  }

  clear(): void {
    this.core.disposal.run((empty) => {
      this.guard.check();
      empty(this.table);
    });
  }

  bind(key: K, value: V, options?: ExpiryOptions): boolean {
    const expires = expiryFrom(options);
    return this.transactions.write(() => {
      if (this.has(key)) return false;
      this.store(this.coding.storedKey(key), value, expires);
      return true;
    });
  }

  tryBind(key: K, value: V, options?: ExpiryOptions): V {
    const expires = expiryFrom(options);
    return this.transactions.write(() => {
      // One look at the clock: the entry might expire between a `has` and a `get`, or as soon as it is stored.
      const storedKey = this.coding.storedKey(key);
      this.key.set(storedKey);
      const stored = this.readValue();
      if (stored !== ABSENT) return this.decoded(stored) as V;
      this.store(storedKey, value, expires);
      return this.decoded(this.valueIn(this.table.find(this.key))) as V;
    });
  }

  rebind(key: K, value: V, options?: ExpiryOptions): V | undefined {
    return this.transactions.write(() => {
      const before = this.get(key);
      this.set(key, value, options);
      return before;
    });
  }

  unbind(key: K): V | undefined {
    return this.transactions.write(() => {
      const before = this.get(key);
      this.delete(key);
      return before;
    });
  }

  update(key: K, fn: (old: V | undefined) => V, options?: ExpiryOptions): V {
    checkCallback('The second argument of update', fn);
    const expiryIfNew = expiryFrom(options);
    return this.guard.write(() => {
      const storedKey = detached(this.coding.storedKey(key));
      // One look at the clock decides both the old value and the expiry.
      const entry = this.findLive(this.key.set(storedKey));
      const expires = entry === 0 ? expiryIfNew : expiryOf(this.memory, entry);
      const value = synchronous(fn(this.decoded(this.valueIn(entry))));
      this.store(storedKey, value, expires);
      return value;
    });
  }

  sweep(): number {
    return this.sweeper.sweep((part) => this.guard.write(part), !this.transactions.isInside);
  }

  entries(options?: { reverse?: boolean }): IterableIterator<[K, V]> {
    const { memory, coding } = this;
    return this.iterate(
      isReversed(options),
      (entry) => [keyOf(memory, entry), this.valueIn(entry)],
      (pair): [K, V] => [coding.userKey(pair[0]), coding.userValue(pair[1])],
    );
  }

  keys(options?: { reverse?: boolean }): IterableIterator<K> {
    return this.iterate(
      isReversed(options),
      (entry) => keyOf(this.memory, entry),
      (key) => this.coding.userKey(key),
    );
  }

  values(options?: { reverse?: boolean }): IterableIterator<V> {
    return this.iterate(
      isReversed(options),
      (entry) => [this.valueIn(entry)],
      ([value]) => this.coding.userValue(value),
    );
  }

  forEach(fn: (value: V, key: K, map: HeapMap<K, V>) => void, thisArg?: unknown): void {
    checkFunction('The argument of forEach', fn);
    for (const [key, value] of this) fn.call(thisArg, value, key, this);
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries();
  }

  [inspect.custom](): string {
    return `HeapMap ${quote(this.guard.binding.name)}`;
  }

  private readonly readValue = (): unknown => {
    this.guard.check();
    return this.valueIn(this.findLive(this.key));
  };

  private readonly readExpiry = (): number | undefined => {
    this.guard.check();
    const entry = this.findLive(this.key);
    return entry === 0 ? undefined : expiryOf(this.memory, entry);
  };

  private findLive(key: EncodedKey): Pointer {
    const entry = this.table.find(key);
    return entry === 0 || hasExpired(this.memory, entry) ? 0 : entry;
  }

  private valueIn(entry: Pointer): unknown {
    return entry === 0 ? ABSENT : valueOf(this.memory, entry);
  }

  private decoded(stored: unknown): V | undefined {
    return stored === ABSENT ? undefined : this.coding.userValue(stored);
  }

  private store(storedKey: unknown, value: V, expires: number): void {
    const storedValue = this.coding.storedValue(value);
    this.key.set(storedKey);
    this.core.reclaimer.write(() => {
      const { table, key } = this;
      this.guard.check();
      if (table.hasExpiring) this.sweeper.step();
      table.put(table.find(key), key, storedValue, expires);
    });
  }

  /** `take` runs inside a read; `decode`, which may be user code, runs after it. */
  private iterate<S, T>(reverse: boolean, take: (entry: Pointer) => S, decode: (stored: S) => T): IterableIterator<T> {
    const { guard } = this;
    guard.read(() => undefined);
    return scan(this.table, reverse, (step) => guard.read(step), take, decode);
  }
}
