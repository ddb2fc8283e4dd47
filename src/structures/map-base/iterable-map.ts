import { inspect } from 'node:util';
import type { Pointer } from '../../allocator/block';
import { checkFunction } from '../../common/checks';
import { quote } from '../../common/text';
import type { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import type { Take } from '../entry/arena';
import { keyOf } from '../entry/entry';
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
    return this.iterate(options, this.takePair, this.decodePair);
  }

  keys(options?: unknown): IterableIterator<K> {
    const take: Take<unknown> = (entry, key) => key ?? keyOf(this.core.memory, entry);
    return this.iterate(options, take, (key) => this.coding.userKey(key));
  }

  values(options?: unknown): IterableIterator<V> {
    const take: Take<unknown[]> = (entry, _key, value) => [value ?? this.valueIn(entry)];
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

  private readonly takePair: Take<unknown[]> = (entry, key, value) => [
    key ?? keyOf(this.core.memory, entry),
    value ?? this.valueIn(entry),
  ];

  private readonly decodePair = (pair: unknown[]): [K, V] => {
    pair[0] = this.coding.userKey(pair[0]);
    pair[1] = this.coding.userValue(pair[1]);
    return pair as [K, V];
  };

  /** `take` runs inside a read, and must not return undefined. `decode`, which may be user code, runs after it. */
  private iterate<S, T>(options: unknown, take: Take<S>, decode: (stored: S) => T): IterableIterator<T> {
    const { guard } = this;
    const iterator = this.index.scan(options, (step) => guard.read(step), take, decode);
    // A closed handle or a dropped map is reported now, and not at the first step.
    guard.read(() => undefined);
    return iterator;
  }
}
