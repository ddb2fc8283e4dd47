import { inspect } from 'node:util';
import type { Pointer } from '../../allocator/block';
import { checkFunction } from '../../common/checks';
import { quote } from '../../common/text';
import type { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import type { MapCoding } from './coding';
import type { MapIndex } from './map-index';

/** The calls that work on a whole map, whatever it keeps under each key. */
export abstract class IterableMap<K, V, Index extends MapIndex> {
  /** Each kind sets this with `makeOpaque`. */
  declare readonly [Symbol.toStringTag]: string;

  constructor(
    protected readonly core: Core,
    protected readonly guard: BindingGuard,
    protected readonly index: Index,
    protected readonly coding: MapCoding<K, V>,
  ) {}

  /** An entry's value before any codec has decoded it. Runs inside a read. */
  protected abstract valueIn(entry: Pointer): unknown;

  get size(): number {
    return this.guard.read(() => this.index.size);
  }

  clear(): void {
    this.index.clear(() => this.guard.check());
  }

  entries(options?: unknown): IterableIterator<[K, V]> {
    const take = (entry: Pointer): unknown[] => [this.index.keyOf(entry), this.valueIn(entry)];
    const decode = (pair: unknown[]): [K, V] => [this.coding.userKey(pair[0]), this.coding.userValue(pair[1])];
    return this.iterate(options, take, decode);
  }

  keys(options?: unknown): IterableIterator<K> {
    const take = (entry: Pointer): unknown => this.index.keyOf(entry);
    return this.iterate(options, take, (key) => this.coding.userKey(key));
  }

  values(options?: unknown): IterableIterator<V> {
    const take = (entry: Pointer): unknown[] => [this.valueIn(entry)];
    return this.iterate(options, take, ([value]) => this.coding.userValue(value));
  }

  forEach(fn: (value: V, key: K, map: this) => void, thisArg?: unknown): void {
    checkFunction('The argument of forEach', fn);
    for (const [key, value] of this) fn.call(thisArg, value, key, this);
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries();
  }

  [inspect.custom](): string {
    return `${this[Symbol.toStringTag]} ${quote(this.guard.binding.name)}`;
  }

  /** `take` runs inside a read, and must not return undefined. `decode`, which may be user code, runs after it. */
  private iterate<S, T>(options: unknown, take: (entry: Pointer) => S, decode: (stored: S) => T): IterableIterator<T> {
    const { guard } = this;
    const iterator = this.index.scan(options, (step) => guard.read(step), take, decode);
    // A closed handle or a dropped map is reported now, and not at the first step.
    guard.read(() => undefined);
    return iterator;
  }
}
