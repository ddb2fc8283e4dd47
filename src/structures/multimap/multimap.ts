import type { Pointer } from '../../allocator/block';
import { checkList, checkNoOptions, checkOptions, isBytes, wrongType } from '../../common/checks';
import { makeOpaque } from '../../common/opaque';
import { detached, EncodedKey } from '../../encoding/keys';
import type { Core } from '../core/core';
import type { ChosenAllocator } from '../entry/arena';
import type { HashIndex } from '../hash-index/hash-index';
import { openTable } from '../hash-index/open';
import { MapCoding } from '../map-base/coding';
import { IterableMap } from '../map-base/iterable-map';
import { countMembers, valuesOf } from './members';
import { Pairs } from './pairs';
import type { HeapMultiMap, MultiMapOptions } from './types';

function checked<V>(value: V): V {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint' || isBytes(value))
    return value;
  throw wrongType("A multimap's value", 'a string, a number, a bigint or a Uint8Array', value);
}

/**
 * Runs the user's iterator to its end before anything changes. Bytes are copied, since an iterator may
 * yield one buffer again and again.
 */
function listed<V>(values: Iterable<V>): V[] {
  checkList('The values', values);
  return Array.from(values, (value) => detached(checked(value)));
}

/** A key codec is user code, and may use this multimap again. So it never runs between `setKey` and the key's use. */
class StoredMultiMap<K, V> extends IterableMap<K, Set<V>, HashIndex> implements HeapMultiMap<K, V> {
  private readonly table = this.index.table;
  private readonly pairs = new Pairs(this.table);
  private readonly key = this.index.key;
  private readonly value = new EncodedKey(this.core.memory.secret, this.core.memory.path);

  get capacity(): number {
    return this.guard.read(() => this.table.directory.capacity);
  }

  add(key: K, value: V, options?: unknown): boolean {
    checkNoOptions('A multimap', options);
    this.encode(key, value);
    return this.guard.writeWithRoom(() => this.pairs.add(this.key, this.value));
  }

  get(key: K): Set<V> | undefined {
    return this.setKey(key).look((entry) => this.valueIn(entry));
  }

  has(key: K, value?: V): boolean {
    if (value === undefined) return this.setKey(key).look(() => true) ?? false;
    this.encode(key, value);
    return this.guard.read(() => this.pairs.has(this.key, this.value));
  }

  count(key: K): number {
    return this.setKey(key).look((entry) => countMembers(this.table, entry)) ?? 0;
  }

  delete(key: K, value?: V): boolean {
    if (value === undefined) return this.setKey(key).removeKey(() => true) ?? false;
    this.encode(key, value);
    return this.guard.write(() => this.pairs.delete(this.key, this.value));
  }

  bind(key: K, values: Iterable<V>, options?: unknown): boolean {
    const list = this.encodeMany(key, values, options);
    return this.guard.writeWithRoom(() => this.addIfAbsent(list));
  }

  tryBind(key: K, values: Iterable<V>, options?: unknown): Set<V> {
    const list = this.encodeMany(key, values, options);
    return this.guard.writeWithRoom(() => {
      this.addIfAbsent(list);
      return this.look((entry) => this.valueIn(entry)) ?? new Set();
    });
  }

  rebind(key: K, values: Iterable<V>, options?: unknown): Set<V> | undefined {
    const list = this.encodeMany(key, values, options);
    return this.guard.writeWithRoom(() => {
      const before = this.removeKey(this.checkedValue);
      this.addIfAbsent(list);
      return before;
    });
  }

  unbind(key: K): Set<V> | undefined {
    return this.setKey(key).removeKey(this.checkedValue);
  }

  /** Encodes the key on which `addIfAbsent`, `look` and `removeKey` then work. */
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
    if (this.table.findSound(this.key) !== 0) return false;
    for (const value of values) this.pairs.add(this.key, this.value.set(value));
    return true;
  }

  private look<T>(take: (entry: Pointer) => T): T | undefined {
    return this.guard.read(() => {
      const entry = this.table.findSound(this.key);
      return entry === 0 ? undefined : take(entry);
    });
  }

  /**
   * A key may have so many values that, on a full disk, freeing them takes several commits. `take` may be given a
   * damaged entry.
   */
  private removeKey<T>(take: (entry: Pointer) => T): T | undefined {
    return this.core.disposal.run((empty) => {
      this.guard.check();
      const entry = this.index.find();
      if (entry === 0) return undefined;
      const taken = take(entry);
      const members = this.table.checks.isSound(entry) && this.table.tableOwnedBy(entry);
      if (members) empty(members);
      this.index.remove();
      return taken;
    });
  }

  private readonly checkedValue = (entry: Pointer): Set<V> => this.valueIn(this.table.checks.checked(entry));

  protected valueIn(entry: Pointer): Set<V> {
    return new Set(valuesOf(this.table, entry)) as Set<V>;
  }
}

/** `allocator` is what the option of that name stands for. */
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
  const [guard, index] = openTable(core, name, 'multimap', { capacity, keys, allocator, omitsEmptyDetails: true });
  const multiMap = new StoredMultiMap<K, V>(core, guard, index, new MapCoding(core.memory.path, keys, undefined));
  makeOpaque(multiMap, 'HeapMultiMap');
  return multiMap;
}
