import type { AbortOptions } from '../../common/abort';
import type { ExpiryOptions } from '../entry/options';

/** The calls that every map with one value for each key has. Each call that changes a map is one atomic commit. */
export interface HeapMapBase<K, V> extends Iterable<[K, V]> {
  /**
   * `map.size` is the number of entries. It takes constant time, and includes entries that have expired and are not
   * removed yet. For the number of live ones, call `sweep()` first.
   */
  readonly size: number;

  /** `map.get(key)` returns a copy of the key's value, or undefined if the key is absent. */
  get(key: K): V | undefined;
  /** `map.has(key)` says whether the key is there. */
  has(key: K): boolean;
  /**
   * `map.set(key, value, expiry?)` stores a copy of the value, and returns the map. Without an expiry the entry never
   * expires, even if it had one before.
   */
  set(key: K, value: V, options?: ExpiryOptions): this;
  /** `map.delete(key)` removes the key, and says whether it was there. */
  delete(key: K): boolean;
  /** `map.clear()` removes every entry, and gives the space back to the heap. */
  clear(): void;

  /** `map.getMany(keys)` returns an array with each key's value, all from one committed state. */
  getMany(keys: Iterable<K>): (V | undefined)[];
  /**
   * `map.setMany(entries, expiry?)` stores all of the `[key, value]` pairs as one commit, or none of them. It holds the
   * lock while it iterates over them.
   */
  setMany(entries: Iterable<readonly [K, V]>, options?: ExpiryOptions): this;
  /**
   * `map.getOrInsert(key, value, expiry?)` returns the key's value. If the key is absent, it stores `value` and returns
   * that, with no other writer in between.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const owners = Heap.open('app.heap').map<string, string>('owners');
   * console.log(owners.getOrInsert('room 1', 'ada')); // ada
   * console.log(owners.bind('room 1', 'bob')); // false
   * console.log(owners.rebind('room 1', 'cy')); // ada
   * console.log(owners.unbind('room 1')); // cy
   * ```
   */
  getOrInsert(key: K, value: V, options?: ExpiryOptions): V;
  /**
   * `map.getOrInsertComputed(key, compute, expiry?)` does the same with `compute(key)`. That runs only if the key is
   * absent, and other writers wait for it.
   */
  getOrInsertComputed(key: K, compute: (key: K) => V, options?: ExpiryOptions): V;

  /** `map.bind(key, value, expiry?)` stores the value only if the key is absent, and says whether it did. */
  bind(key: K, value: V, options?: ExpiryOptions): boolean;
  /** `map.tryBind(key, value, expiry?)` is ACE's name for `getOrInsert`. */
  tryBind(key: K, value: V, options?: ExpiryOptions): V;
  /** `map.rebind(key, value, expiry?)` stores the value as `set` does, and returns the value from before. */
  rebind(key: K, value: V, options?: ExpiryOptions): V | undefined;
  /** `map.unbind(key)` removes the key, and returns its value. */
  unbind(key: K): V | undefined;
  /**
   * `map.update(key, fn, expiry?)` stores and returns `fn(old)`, with no other writer in between. An entry that is
   * there keeps its expiry, so `expiry` applies only to a new one. A result of undefined is stored too, and deletes
   * nothing.
   */
  update(key: K, fn: (old: V | undefined) => V, options?: ExpiryOptions): V;

  /**
   * `map.expiresAt(key)` returns when the key expires, in ms since 1970. That is `Infinity` if it never does, and
   * undefined if the key is absent.
   */
  expiresAt(key: K): number | undefined;
  /**
   * `map.expire(key, expiry)` changes only when the key expires, and says whether the key is there. `{ ttl: Infinity }`
   * clears the expiry.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const sessions = Heap.open('app.heap').map<string, string>('sessions');
   * sessions.set('f3a9', 'ada', { ttl: 60_000 });
   * sessions.expire('f3a9', { ttl: Infinity });
   * console.log(sessions.expiresAt('f3a9')); // Infinity
   * sessions.set('07bc', 'bob', { expiresAt: Date.now() - 1 });
   * console.log(sessions.has('07bc')); // false
   * ```
   */
  expire(key: K, options: ExpiryOptions): boolean;
  /** `map.sweep()` removes the entries of this map that have expired, and returns how many there were. */
  sweep(): number;

  /**
   * `map.watch(key, { signal }?)` yields the key's value now, and again after each commit of any process that changes
   * it, and when it expires. A slow loop skips values, and never misses the last one. The loop ends when the heap is
   * closed.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const flags = Heap.open('app.heap').map<string, string>('flags');
   * setTimeout(() => flags.set('mode', 'safe'), 10);
   * for await (const mode of flags.watch('mode')) {
   *   console.log(mode); // undefined, and then safe
   *   if (mode === 'safe') break;
   * }
   * ```
   */
  watch(key: K, options?: AbortOptions): AsyncIterableIterator<V | undefined>;
  /**
   * `map.watchAll({ signal }?)` yields once now, and again after each commit of any process that changes this map. It
   * does not say what has changed. A slow loop skips states, as in `watch`.
   */
  watchAll(options?: AbortOptions): AsyncIterableIterator<void>;

  /** The same as `entries()`. */
  [Symbol.iterator](): IterableIterator<[K, V]>;
}

/** A hash map in a heap, used as a `Map` is. Each call that changes it is one atomic commit. */
export interface HeapMap<K, V> extends HeapMapBase<K, V> {
  /** `map.capacity` is about how many entries fit before the map next grows, which it does by itself. */
  readonly capacity: number;

  /**
   * `map.entries({ reverse }?)` iterates over the entries, in an order that is not specified. `reverse` gives the exact
   * reverse. The iterator holds no lock, and yields each entry that stays exactly once, whatever any process changes
   * meanwhile.
   */
  entries(options?: { reverse?: boolean }): IterableIterator<[K, V]>;
  /** `map.keys({ reverse }?)` iterates over the keys, in the order of `entries`. */
  keys(options?: { reverse?: boolean }): IterableIterator<K>;
  /** `map.values({ reverse }?)` iterates over the values, in the order of `entries`. */
  values(options?: { reverse?: boolean }): IterableIterator<V>;
  /** `map.forEach(fn, thisArg?)` calls `fn(value, key, map)` for each entry, in the order of `entries`. */
  forEach(fn: (value: V, key: K, map: HeapMap<K, V>) => void, thisArg?: unknown): void;
}
