import { inspect } from 'node:util';
import type { Pointer } from '../../allocator/block';
import { checkFunction, checkNoOptions, checkOptions, isBytes, isReversed, wrongType } from '../../common/checks';
import { makeOpaque } from '../../common/opaque';
import { quote } from '../../common/text';
import { detached, EncodedKey } from '../../encoding/keys';
import type { BindingGuard } from '../core/binding-guard';
import type { ChosenAllocator } from '../core/chosen-allocator';
import type { Core } from '../core/core';
import { keyOf } from '../entry/entry';
import { openTable, type OpenedTable } from '../hash-index/open';
import { scan } from '../hash-table/cursor';
import type { HashTable } from '../hash-table/hash-table';
import { MapCoding } from '../map-base/coding';
import { countMembers, tableOf, valuesOf } from './members';
import { Pairs } from './pairs';
import type { HeapMultiMap, MultiMapOptions } from './types';

function checked<V>(value: V): V {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint' || isBytes(value))
    return value;
  throw wrongType("A multimap's value", 'a string, a number, a bigint or a Uint8Array', value);
}

/**
 * Runs the user's iterator to its end before anything changes. A string or bytes would be taken apart by mistake.
 * Bytes are copied, since an iterator may yield one buffer again and again.
 */
function listed<V>(values: Iterable<V>): V[] {
  if (typeof values !== 'object' || typeof values?.[Symbol.iterator] !== 'function' || isBytes(values)) {
    throw wrongType('The values', 'a list, such as an array or a Set', values);
  }
  return Array.from(values, (value) => detached(checked(value)));
}

/** A key codec is user code, and may use this multimap again. So it runs before `key` is set, or after a read. */
class StoredMultiMap<K, V> implements HeapMultiMap<K, V> {
  private readonly guard: BindingGuard;
  private readonly table: HashTable;
  private readonly pairs: Pairs;
  private readonly key: EncodedKey;
  private readonly value: EncodedKey;

  constructor(
    private readonly core: Core,
    { guard, table }: OpenedTable,
    private readonly coding: MapCoding<K, never>,
  ) {
    this.guard = guard;
    this.table = table;
    this.pairs = new Pairs(this.table);
    this.key = new EncodedKey(core.memory.secret, core.memory.path);
    this.value = new EncodedKey(core.memory.secret, core.memory.path);
    makeOpaque(this, 'HeapMultiMap');
  }

  get size(): number {
    return this.guard.read(() => this.table.size);
  }

  get capacity(): number {
    return this.guard.read(() => this.table.directory.capacity);
  }

  add(key: K, value: V, options?: unknown): boolean {
    checkNoOptions('A multimap', options);
    this.encode(key, value);
    return this.guard.writeWithRoom(() => this.pairs.add(this.key, this.value));
  }

  get(key: K): Set<V> | undefined {
    return this.setKey(key).look((entry) => this.valuesIn(entry));
  }

  has(key: K, value?: V): boolean {
    if (value === undefined) return this.setKey(key).look(() => true) ?? false;
    this.encode(key, value);
    return this.guard.read(() => this.pairs.has(this.key, this.value));
  }

  count(key: K): number {
    return this.setKey(key).look((entry) => countMembers(this.core, entry)) ?? 0;
  }

  delete(key: K, value?: V): boolean {
    if (value === undefined) return this.setKey(key).removeKey(() => true) ?? false;
    this.encode(key, value);
    return this.guard.write(() => this.pairs.delete(this.key, this.value));
  }

  clear(): void {
    this.core.disposal.run((empty) => {
      this.guard.check();
      empty(this.table);
    });
  }

  bind(key: K, values: Iterable<V>, options?: unknown): boolean {
    const list = this.encodeMany(key, values, options);
    return this.guard.writeWithRoom(() => this.addIfAbsent(list));
  }

  tryBind(key: K, values: Iterable<V>, options?: unknown): Set<V> {
    const list = this.encodeMany(key, values, options);
    return this.guard.writeWithRoom(() => {
      this.addIfAbsent(list);
      return this.look((entry) => this.valuesIn(entry)) ?? new Set();
    });
  }

  rebind(key: K, values: Iterable<V>, options?: unknown): Set<V> | undefined {
    const list = this.encodeMany(key, values, options);
    return this.guard.writeWithRoom(() => {
      const before = this.removeKey((entry) => this.valuesIn(entry));
      this.addIfAbsent(list);
      return before;
    });
  }

  unbind(key: K): Set<V> | undefined {
    return this.setKey(key).removeKey((entry) => this.valuesIn(entry));
  }

  entries(options?: { reverse?: boolean }): IterableIterator<[K, Set<V>]> {
    return this.iterate(
      isReversed(options),
      (entry) => [keyOf(this.core.memory, entry), this.valuesIn(entry)] as const,
      ([key, values]): [K, Set<V>] => [this.coding.userKey(key), values],
    );
  }

  keys(options?: { reverse?: boolean }): IterableIterator<K> {
    return this.iterate(
      isReversed(options),
      (entry) => keyOf(this.core.memory, entry),
      (key) => this.coding.userKey(key),
    );
  }

  values(options?: { reverse?: boolean }): IterableIterator<Set<V>> {
    return this.iterate(
      isReversed(options),
      (entry) => this.valuesIn(entry),
      (values) => values,
    );
  }

  forEach(fn: (values: Set<V>, key: K, multiMap: HeapMultiMap<K, V>) => void, thisArg?: unknown): void {
    checkFunction('The argument of forEach', fn);
    for (const [key, values] of this) fn.call(thisArg, values, key, this);
  }

  [Symbol.iterator](): IterableIterator<[K, Set<V>]> {
    return this.entries();
  }

  [inspect.custom](): string {
    return `HeapMultiMap ${quote(this.guard.binding.name)}`;
  }

  /** The private methods below work on the key that this was last given. */
  private setKey(key: K): this {
    this.key.set(this.coding.storedKey(key));
    return this;
  }

  private encode(key: K, value: V): void {
    this.setKey(key);
    this.value.set(checked(value));
  }

  /** Checks the arguments of `bind` and its kin, sets the key, and returns the values. */
  private encodeMany(key: K, values: Iterable<V>, options: unknown): V[] {
    checkNoOptions('A multimap', options);
    const list = listed(values);
    this.setKey(key);
    return list;
  }

  private addIfAbsent(values: V[]): boolean {
    if (this.table.find(this.key) !== 0) return false;
    for (const value of values) this.pairs.add(this.key, this.value.set(value));
    return true;
  }

  private look<T>(take: (entry: Pointer) => T): T | undefined {
    return this.guard.read(() => {
      const entry = this.table.find(this.key);
      return entry === 0 ? undefined : take(entry);
    });
  }

  /** A key may have so many values that, on a full disk, freeing them takes several commits. */
  private removeKey<T>(take: (entry: Pointer) => T): T | undefined {
    return this.core.disposal.run((empty) => {
      this.guard.check();
      const entry = this.table.find(this.key);
      if (entry === 0) return undefined;
      const taken = take(entry);
      const members = tableOf(this.core, entry);
      if (members) empty(members);
      this.table.remove();
      return taken;
    });
  }

  private valuesIn(entry: Pointer): Set<V> {
    return new Set(valuesOf(this.core, entry)) as Set<V>;
  }

  /** `take` runs inside a read; `decode`, which may be user code, runs after it. */
  private iterate<S, T>(reverse: boolean, take: (entry: Pointer) => S, decode: (stored: S) => T): IterableIterator<T> {
    const { guard } = this;
    guard.read(() => undefined);
    return scan(this.table, reverse, (step) => guard.read(step), take, decode);
  }
}

/** `allocator` is what the `allocator` option stands for. */
export function openMultiMap<K, V>(
  core: Core,
  name: string,
  given: MultiMapOptions<K> | undefined,
  allocator?: ChosenAllocator,
): HeapMultiMap<K, V> {
  // Anything but an object is no options, such as the index that `names.map(heap.multiMap, heap)` passes.
  const options = typeof given === 'object' && given !== null ? given : {};
  checkOptions(options, ['capacity', 'keys', 'allocator']);
  const { capacity, keys } = options;
  const opened = openTable(core, name, 'multimap', { capacity, keys, allocator });
  return new StoredMultiMap(core, opened, new MapCoding<K, never>(core.memory.path, keys, undefined));
}
