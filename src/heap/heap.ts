import { inspect } from 'node:util';
import type { Pointer } from '../allocator/block';
import { countFitting, statsOf, type Stats } from '../allocator/usage';
import { requireRowOfSpans } from '../allocator/walk';
import { signalFrom, type AbortOptions } from '../common/abort';
import { checkBoolean, checkCallback, checkChoice, checkInteger, checkOptions, synchronous } from '../common/checks';
import { makeOpaque } from '../common/opaque';
import { readPath } from '../common/path';
import { quote } from '../common/text';
import type { Key } from '../encoding/keys';
import type { SortedKey } from '../encoding/ordered/format';
import { withBaseProblems } from '../inspection/base-check';
import { dump } from '../inspection/dump';
import { problemsIn, verdictOn, type Verdict } from '../inspection/verify';
import { closingOnFailure } from '../mapping/file';
import { system } from '../mapping/system';
import type { Connection } from '../storage/connection/connection';
import { removeHeap } from '../storage/files/removal';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import { openReadOnly } from '../storage/open/read-only';
import { openInMemory, openWritable } from '../storage/open/writable';
import { backUp } from '../storage/store/copies';
import { closeWhenUnreachable } from '../storage/store/open-stores';
import { Store } from '../storage/store/store';
import { callocBlock } from '../structures/block/named-block';
import { cacheKind } from '../structures/cache/kind';
import type { CacheOptions, HeapCache } from '../structures/cache/types';
import type { Core } from '../structures/core/core';
import type { Codec } from '../structures/entry/options';
import { coreOver, type Binding } from '../structures/kinds';
import type { HeapMap } from '../structures/map-base/types';
import type { MapOptions } from '../structures/map/hash-map';
import { mapKind } from '../structures/map/kind';
import { multiMapKind } from '../structures/multimap/kind';
import type { HeapMultiMap, MultiMapOptions } from '../structures/multimap/types';
import { allocatorKind } from '../structures/pools/kind';
import type {
  Allocator,
  CachedAllocator,
  CachedAllocatorOptions,
  MultiSizeAllocatorOptions,
  SingleSizeAllocator,
} from '../structures/pools/types';
import { sortedMapKind } from '../structures/sorted-map/kind';
import type { HeapSortedMap, SortedMapOptions } from '../structures/sorted-map/types';
import type { CreateOptions, Fields, InitialValues, Struct, StructType } from '../structures/struct/types';
import { chosenAllocatorOf, NamedAllocator } from './allocators';
import { alignFrom, Blocks, callocSize } from './blocks';
import { Naming } from './naming';
import { readOptions, type HeapOptions } from './options';
import { Structs } from './structs';
import { Views } from './views';

/** A heap in a file, which processes and threads share. Each call that changes it is one atomic commit. */
export class Heap implements Allocator {
  /**
   * `Heap.pageSize` is the size of a page of memory on this machine. One block can be protected only if its size is a
   * multiple of this, and it has this alignment.
   */
  static readonly pageSize: number = system.pageSize;

  /** @internal */
  readonly core: Core;
  /** @internal */
  private readonly blocks: Blocks;
  /** @internal */
  private readonly naming: Naming;
  /** @internal */
  private readonly structs: Structs;

  private constructor(store: Store) {
    if (!(store instanceof Store)) throw new TypeError('Use Heap.open(path) or Heap.memory(), not new Heap()');
    store.requireNoLostPages(() => requireRowOfSpans(store.memory));
    this.core = coreOver(store);
    closeWhenUnreachable(this.core, store);
    this.blocks = new Blocks(this.core, new Views(this.core));
    this.naming = new Naming(this.core, this.blocks);
    this.structs = new Structs(this.core, this.blocks);
    makeOpaque(this, 'Heap');
  }

  /**
   * `Heap.open(path, options?)` opens the heap at `path`, or creates it. If the heap was not closed, it recovers it.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const heap = Heap.open('data/app.heap', { maxSize: 2 ** 30 });
   * console.log(heap.refCount); // 1
   * heap.close();
   * Heap.remove('data/app.heap');
   * ```
   */
  static open(path: string | URL, options?: HeapOptions): Heap {
    const file = readPath(path);
    const settings = readOptions(options);
    const heap = Heap.over(settings.readOnly ? openReadOnly(file, settings.lockTimeout) : openWritable(file, settings));
    if (!settings.readOnly) closingOnFailure(heap, () => heap.core.disposal.finishIfPossible());
    return heap;
  }

  /**
   * `Heap.memory(options?)` makes a heap with no file, for tests. It is gone once it is closed. Its options are
   * `initialSize` and `maxSize`.
   */
  static memory(options?: Pick<HeapOptions, 'initialSize' | 'maxSize'>): Heap {
    return Heap.over(openInMemory(readOptions(options, ['initialSize', 'maxSize'])));
  }

  /**
   * `Heap.remove(path)` removes all of a heap's files, if there are any. It throws HEAP_BUSY while the heap is open
   * anywhere. If a crash cuts it short, call it again.
   */
  static remove(path: string | URL): void {
    removeHeap(readPath(path), DEFAULT_LOCK_TIMEOUT);
  }

  /** @internal */
  static over(connection: Connection): Heap {
    const store = new Store(connection);
    return closingOnFailure(store, () => new Heap(store));
  }

  /**
   * `heap.refCount` is the number of open handles on this heap, in all live processes and threads. Read-only ones
   * count.
   */
  get refCount(): number {
    return this.core.store.refCount;
  }

  /**
   * `heap.close()` syncs the heap and closes its files. Views then become empty, and other calls throw HEAP_CLOSED. A
   * second `close` does nothing. `using` calls it too.
   */
  close(): void {
    if (!this.core.transactions.isInside) this.blocks.views.close();
    this.core.store.close();
  }

  /** The same as `close()`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /**
   * `heap.malloc(size, { align }?)` allocates a block of `size` bytes that may hold anything, and returns its pointer.
   * `align` is a power of two up to 65,536, and the default is 8. A block that nothing points to stays allocated, so
   * link or bind it in the same transaction.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const heap = Heap.open('app.heap');
   * const ptr = heap.malloc(5);
   * heap.write(ptr, 'hello');
   * console.log(heap.read(ptr, 1, 3).toString()); // ell
   * heap.free(ptr);
   * ```
   */
  malloc(size: number, options?: { align?: number }): Pointer {
    return this.blocks.malloc(size, options === undefined ? 8 : alignFrom(options));
  }

  /** `heap.calloc(count, size, fill?)` allocates a block of `count × size` bytes, each of which is `fill`, or zero. */
  calloc(count: number, size: number, fill = 0): Pointer {
    return callocBlock(this.core, callocSize(count, size, fill), fill);
  }

  /**
   * `heap.realloc(ptr, size)` changes a block's size, in place if it can, and returns its pointer. The block keeps its
   * contents and its alignment. `realloc(0, size)` allocates.
   */
  realloc(ptr: Pointer, size: number): Pointer {
    return this.blocks.realloc(ptr, size);
  }

  /**
   * `heap.free(ptr)` gives a block back. `free(0)` does nothing, and any other pointer that is not live is
   * HEAP_BAD_POINTER.
   */
  free(ptr: Pointer): void {
    this.blocks.free(ptr, this.core.heapAllocator);
  }

  /** `heap.sizeOf(ptr)` returns the size that was asked for. */
  sizeOf(ptr: Pointer): number {
    return this.blocks.sizeOf(ptr);
  }

  /** `heap.availChunks(size)` returns how many blocks of this size fit without growing the file. */
  availChunks(size: number): number {
    checkInteger('size', size);
    return this.core.transactions.read(() => countFitting(this.core.malloc, size));
  }

  /**
   * `heap.read(ptr, offset?, length?)` returns a copy of a block's bytes as a Buffer. Reading past its end is a
   * RangeError.
   */
  read(ptr: Pointer, offset = 0, length?: number): Buffer {
    return this.blocks.read(ptr, offset, length);
  }

  /**
   * `heap.write(ptr, data, offset?)` writes bytes into a block, or a string as UTF-8. Writing past its end is a
   * RangeError.
   */
  write(ptr: Pointer, data: Uint8Array | string, offset = 0): void {
    this.blocks.write(ptr, data, offset);
  }

  /**
   * `heap.view(ptr)` returns the block's mapped bytes themselves. Writes to a view bypass transactions, and are on disk
   * after `sync` or `close`. The view becomes empty when this handle frees the block or closes.
   */
  view(ptr: Pointer): Buffer {
    return this.blocks.view(ptr);
  }

  /**
   * `heap.bind(name, ptr, { duplicates }?)` gives a block a name. It returns false if the name is taken, unless
   * `duplicates` lets the new binding hide the old one.
   */
  bind(name: string, ptr: Pointer, options?: { duplicates?: boolean }): boolean {
    return this.naming.bind(name, ptr, options);
  }

  /** `heap.tryBind(name, ptr)` binds the name if it is free, and returns what the name points to afterwards. */
  tryBind(name: string, ptr: Pointer): Pointer {
    return this.naming.tryBind(name, ptr);
  }

  /** `heap.find(name)` returns the pointer of the name's newest binding, or undefined. */
  find(name: string): Pointer | undefined {
    return this.naming.find(name);
  }

  /**
   * `heap.unbind(name)` removes the name's newest binding, and returns its block without freeing it. It refuses a map
   * or an allocator.
   */
  unbind(name: string): Pointer | undefined {
    return this.naming.unbind(name);
  }

  /**
   * `heap.findOrCreate(name, size, init?)` returns the block of this name, whatever its size. If there is none, it
   * makes one of zeros and calls `init(ptr)`, all in one commit.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const heap = Heap.open('app.heap');
   * const ptr = heap.findOrCreate('greeting', 5, (created) => heap.write(created, 'hello'));
   * console.log(heap.find('greeting') === ptr); // true
   * for (const { name, kind } of heap.bindings()) console.log(name, kind); // greeting block
   * heap.drop('greeting');
   * ```
   */
  findOrCreate(name: string, size: number, init?: (ptr: Pointer) => void): Pointer;
  /**
   * `heap.findOrCreate(name, type, init?)` returns the struct of this name. If there is none, it makes one of zeros and
   * applies `init`, all in one commit. `init` is the first values, or a function that is given the struct. A struct
   * that was created with another layout is HEAP_WRONG_TYPE.
   */
  findOrCreate<F extends Fields>(
    name: string,
    type: StructType<F>,
    init?: NoInfer<InitialValues<F> | ((created: Struct<F>) => void)>,
  ): Struct<F>;
  findOrCreate(name: string, what: number | object, init?: unknown): unknown {
    if (typeof what === 'object') return this.structs.findOrCreate(name, what, init);
    return this.naming.findOrCreate(name, what, init as ((ptr: Pointer) => void) | undefined);
  }

  /**
   * `heap.create(type, values?, { allocator }?)` makes a new struct, whose other fields are zero. Link or bind it in
   * the same transaction, or a crash may leak it.
   */
  create<F extends Fields>(
    type: StructType<F>,
    values?: NoInfer<InitialValues<F>>,
    options?: CreateOptions,
  ): Struct<F> {
    return this.structs.create(type, values, options) as Struct<F>;
  }

  /**
   * `heap.at(type, ptr, offset?)` takes the bytes of a live block, from `offset` on, as a struct. It is a RangeError if
   * the struct does not fit, or if `offset` is no multiple of `type.align`.
   */
  at<F extends Fields>(type: StructType<F>, ptr: Pointer, offset = 0): Struct<F> {
    return this.structs.at(type, ptr, offset) as Struct<F>;
  }

  /**
   * `heap.bindings({ order }?)` iterates over `{ name, ptr, kind }` for the bindings as they are now. The oldest comes
   * first, unless `order` is `'lifo'`.
   */
  bindings(options?: { order?: 'lifo' | 'fifo' }): IterableIterator<Binding> {
    return this.naming.bindings(options);
  }

  /**
   * `heap.drop(name)` removes every binding of the name, frees all that they own, and says whether there was one. An
   * allocator owns its chunks, even those in use, and is HEAP_BUSY while a map or a multimap uses it. A struct does not
   * own what its fields point to.
   */
  drop(name: string): boolean {
    return this.naming.drop(name);
  }

  /**
   * `heap.map(name, options?)` opens the hash map of this name, or creates it.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const prices = Heap.open('app.heap').map<string, number>('prices');
   * prices.set('tea', 3).set('milk', 2);
   * prices.update('tea', (old = 0) => old + 1);
   * console.log(prices.getMany(['tea', 'sugar'])); // [ 4, undefined ]
   * for (const [name, price] of prices) console.log(name, price);
   * ```
   */
  map<K extends Key = string, V = unknown>(name: string, options?: MapOptions<K, V>): HeapMap<K, V>;
  /**
   * `heap.map(name, options?)` opens the hash map of this name, or creates it.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const prices = Heap.open('app.heap').map<string, number>('prices');
   * prices.set('tea', 3).set('milk', 2);
   * prices.update('tea', (old = 0) => old + 1);
   * console.log(prices.getMany(['tea', 'sugar'])); // [ 4, undefined ]
   * for (const [name, price] of prices) console.log(name, price);
   * ```
   */
  map<K, V = unknown>(name: string, options: MapOptions<K, V> & { keys: Codec<K> }): HeapMap<K, V>;
  map<K, V>(name: string, options?: MapOptions<K, V>): HeapMap<K, V> {
    return mapKind.open(this.core, name, options, chosenAllocatorOf(this.core, options?.allocator));
  }

  /**
   * `heap.sortedMap(name, { values }?)` opens the sorted map of this name, or creates it. It has all the calls of a map
   * but `capacity`. Its keys may also be tuples, which are flat arrays of other keys. Creating a heap's first one is
   * HEAP_BUSY while version 1.0 has the heap open, and keeps that version out afterwards.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const events = Heap.open('app.heap').sortedMap<[user: string, at: number], string>('events');
   * events.set(['ada', 1], 'signed in').set(['ada', 2], 'signed out').set(['bob', 1], 'signed in');
   * console.log([...events.values({ prefix: ['ada'], reverse: true })]); // [ 'signed out', 'signed in' ]
   * console.log(events.count({ prefix: ['bob'] })); // 1
   * events.deleteRange({ prefix: ['ada'], lt: ['ada', 2] });
   * ```
   */
  sortedMap<K extends SortedKey = string, V = unknown>(
    name: string,
    options?: SortedMapOptions<V>,
  ): HeapSortedMap<K, V> {
    return sortedMapKind.open(this.core, name, options);
  }

  /**
   * `heap.cache(name, options?)` opens the cache of this name, or creates it. It has all the calls of a map but
   * `capacity`, and evicts entries to stay within its bounds. A new cache needs `maxEntries` or `maxBytes`, or this is
   * a TypeError. Like a sorted map, a heap's first cache keeps version 1.0 out.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const pages = Heap.open('app.heap').cache<string, string>('pages', { maxEntries: 2, ttl: 60_000 });
   * for (const url of ['/a', '/b', '/c']) await pages.fetch(url, async () => `<h1>${url}</h1>`);
   * console.log(pages.size, pages.stats().evictions); // 2 1
   * ```
   */
  cache<K extends Key = string, V = unknown>(name: string, options?: CacheOptions<K, V>): HeapCache<K, V>;
  /**
   * `heap.cache(name, options?)` opens the cache of this name, or creates it. It has all the calls of a map but
   * `capacity`, and evicts entries to stay within its bounds. A new cache needs `maxEntries` or `maxBytes`, or this is
   * a TypeError. Like a sorted map, a heap's first cache keeps version 1.0 out.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const pages = Heap.open('app.heap').cache<string, string>('pages', { maxEntries: 2, ttl: 60_000 });
   * for (const url of ['/a', '/b', '/c']) await pages.fetch(url, async () => `<h1>${url}</h1>`);
   * console.log(pages.size, pages.stats().evictions); // 2 1
   * ```
   */
  cache<K, V = unknown>(name: string, options: CacheOptions<K, V> & { keys: Codec<K> }): HeapCache<K, V>;
  cache<K, V>(name: string, options?: CacheOptions<K, V>): HeapCache<K, V> {
    return cacheKind.open(this.core, name, options);
  }

  /**
   * `heap.multiMap(name, options?)` opens the multimap of this name, or creates it. It maps each key to a set of
   * values, which have the same types as keys. A key with no values does not exist. The options are those of a map,
   * without `values`.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const followers = Heap.open('app.heap').multiMap('followers');
   * followers.add('ada', 'bob');
   * followers.add('ada', 'cy');
   * followers.delete('ada', 'bob');
   * console.log(followers.get('ada')); // Set(1) { 'cy' }
   * ```
   */
  multiMap<K extends Key = string, V extends Key = string>(
    name: string,
    options?: MultiMapOptions<K>,
  ): HeapMultiMap<K, V>;
  /**
   * `heap.multiMap(name, options?)` opens the multimap of this name, or creates it. It maps each key to a set of
   * values, which have the same types as keys. A key with no values does not exist. The options are those of a map,
   * without `values`.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const followers = Heap.open('app.heap').multiMap('followers');
   * followers.add('ada', 'bob');
   * followers.add('ada', 'cy');
   * followers.delete('ada', 'bob');
   * console.log(followers.get('ada')); // Set(1) { 'cy' }
   * ```
   */
  multiMap<K, V extends Key = string>(
    name: string,
    options: MultiMapOptions<K> & { keys: Codec<K> },
  ): HeapMultiMap<K, V>;
  /**
   * `heap.multiMap(name, options?)` opens the multimap of this name, or creates it. It maps each key to a set of
   * values, which have the same types as keys. A key with no values does not exist. The options are those of a map,
   * without `values`.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const followers = Heap.open('app.heap').multiMap('followers');
   * followers.add('ada', 'bob');
   * followers.add('ada', 'cy');
   * followers.delete('ada', 'bob');
   * console.log(followers.get('ada')); // Set(1) { 'cy' }
   * ```
   */
  multiMap<K extends Key = string, V extends Key = string>(name: string): HeapMultiMap<K, V>;
  multiMap<K, V>(name: string, options?: MultiMapOptions<K>): HeapMultiMap<K, V> {
    return multiMapKind.open(this.core, name, options, chosenAllocatorOf(this.core, options?.allocator));
  }

  /**
   * `heap.cachedAllocator(name, { chunkSize, chunks })` opens the fixed allocator of this name, or creates it with its
   * one pool. It throws HEAP_FULL when no chunk is left.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const slots = Heap.open('app.heap').cachedAllocator('slots', { chunkSize: 64, chunks: 100 });
   * const chunk = slots.malloc();
   * console.log(slots.poolDepth, slots.poolSum); // 99 100
   * slots.free(chunk);
   * ```
   */
  cachedAllocator(name: string, options: CachedAllocatorOptions): SingleSizeAllocator {
    return new NamedAllocator(this.core, this.blocks, ...allocatorKind.open(this.core, name, 'fixed', options));
  }

  /**
   * `heap.cascadedAllocator(name, { chunkSize, chunks })` opens the cascaded allocator of this name, or creates it.
   * When no chunk is left, it adds a pool that is twice as large as the last one.
   */
  cascadedAllocator(name: string, options: CachedAllocatorOptions): SingleSizeAllocator {
    return new NamedAllocator(this.core, this.blocks, ...allocatorKind.open(this.core, name, 'cascaded', options));
  }

  /**
   * `heap.multiSizeAllocator(name, { chunkSize, chunks, minChunks })` opens the multi-size allocator of this name, or
   * creates it. Its level n is a cascade that is made on first use, and starts with `max(chunks >> n, minChunks)`
   * chunks of `chunkSize << n` bytes. A size goes to the first level that holds it.
   */
  multiSizeAllocator(name: string, options: MultiSizeAllocatorOptions): CachedAllocator {
    return new NamedAllocator(this.core, this.blocks, ...allocatorKind.open(this.core, name, 'multi-size', options));
  }

  /**
   * `heap.transaction(fn)` runs `fn` as one commit while it holds the lock, and returns its result. If `fn` throws, its
   * changes are rolled back and the error is thrown again. Transactions nest as savepoints. `fn` must be synchronous.
   * On a read-only handle, all its reads see one state.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const heap = Heap.open('app.heap');
   * const stock = heap.map<string, number>('stock');
   * heap.transaction(() => {
   *   stock.update('shelf', (count = 10) => count - 1);
   *   stock.update('basket', (count = 0) => count + 1);
   * });
   * console.log(await heap.transactionAsync(() => stock.get('basket'))); // 1
   * ```
   */
  transaction<T>(fn: () => T): T {
    checkCallback('The argument of transaction', fn);
    const { transactions } = this.core;
    const run = (): T => synchronous(fn());
    return transactions.isReadOnly ? transactions.hold(run) : transactions.write(run);
  }

  /**
   * `heap.transactionAsync(fn, { signal }?)` waits for the lock while the event loop runs, and then runs `fn` as
   * `transaction` does. It returns a Promise of the result. `fn` itself must be synchronous.
   */
  async transactionAsync<T>(fn: () => T, options?: AbortOptions): Promise<T> {
    checkCallback('The argument of transactionAsync', fn);
    return this.core.store.queue.add(() => synchronous(fn()), signalFrom(options));
  }

  /**
   * `heap.flush()` returns a Promise that resolves once all commits so far are on disk. Concurrent calls share one
   * sync.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const heap = Heap.open('app.heap');
   * heap.map('orders').set('1001', { item: 'tea' });
   * await heap.flush(); // The order now survives a power cut.
   * await heap.backup('backups/app.heap', { overwrite: true });
   * ```
   */
  flush(): Promise<void> {
    return this.core.store.flush();
  }

  /**
   * `heap.sync(ptr?)` blocks until all commits so far are on disk, together with the bytes that were written through
   * views. With a pointer, it covers the views of only that block.
   */
  sync(ptr?: Pointer): void {
    if (ptr === undefined) this.core.store.sync();
    else this.blocks.sync(ptr);
  }

  /**
   * `heap.protect(access, ptr?)` sets what this handle may do with the whole heap, or with one block: `'none'`,
   * `'read'` or `'readwrite'`. It uses mprotect. Calls that need more throw HEAP_PROTECTED, and touching a view faults.
   */
  protect(access: 'none' | 'read' | 'readwrite', ptr?: Pointer): void {
    checkChoice('access', access, ['none', 'read', 'readwrite']);
    this.core.transactions.requireOpen();
    if (ptr === undefined) this.blocks.views.protectAll(access);
    else this.blocks.protect(ptr, access);
  }

  /**
   * `heap.backup(path, { overwrite }?)` writes one committed state as one closed file while others go on writing, and
   * returns a Promise. It replaces a heap at `path` only with `overwrite`.
   */
  async backup(path: string | URL, options: { overwrite?: boolean } = {}): Promise<void> {
    checkOptions(options, ['overwrite']);
    const { overwrite = false } = options;
    checkBoolean('overwrite', overwrite);
    this.core.transactions.read(() => undefined);
    await backUp(this.core.store, readPath(path), overwrite);
  }

  /**
   * `heap.stats()` returns `fileBytes`, `usedBytes`, `freeBytes`, `largestFreeBytes` and `liveBlocks`, and the
   * `mallocs`, `frees` and `commits` since the heap was created.
   *
   * @example
   * ```ts
   * import { Heap } from 'everheap';
   *
   * const heap = Heap.open('app.heap');
   * heap.map('users').set('ada', { visits: 1 });
   * console.log(heap.stats().fileBytes); // 131072
   * console.log(heap.verify()); // { ok: true, problems: [] }
   * console.log(heap.dump());
   * ```
   */
  stats(): Stats {
    return this.core.transactions.read(() => statsOf(this.core.malloc));
  }

  /**
   * `heap.verify()` checks the heap and its base, and returns `{ ok, problems }`. A dangling name is a problem too. The
   * result's `checksums`, which is not enumerable, says whether the heap has them. Writers wait while the heap itself
   * is checked, which they do not for `everheap verify`.
   */
  verify(): Verdict {
    const { core } = this;
    const problems = core.transactions.readLong(() => problemsIn(core));
    return verdictOn(core, withBaseProblems(core.store, problems));
  }

  /** `heap.dump()` returns the text that `everheap dump` prints. Writers wait for it. */
  dump(): string {
    return dump(this.core);
  }

  /** @internal */
  [inspect.custom](): string {
    return `Heap ${quote(this.core.store.path)}${this.core.store.isClosed ? ' (closed)' : ''}`;
  }
}
