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
  /** The size of a page of memory on this machine, which is the unit of `protect`. */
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

  /** Opens the heap at `path`, or creates it. If it was not closed, this recovers it. */
  static open(path: string | URL, options?: HeapOptions): Heap {
    const file = readPath(path);
    const settings = readOptions(options);
    const heap = Heap.over(settings.readOnly ? openReadOnly(file, settings.lockTimeout) : openWritable(file, settings));
    if (!settings.readOnly) closingOnFailure(heap, () => heap.core.disposal.finishIfPossible());
    return heap;
  }

  /** A heap with no file, for tests. It has the same interface, and is gone when it is closed. */
  static memory(options?: Pick<HeapOptions, 'initialSize' | 'maxSize'>): Heap {
    return Heap.over(openInMemory(readOptions(options, ['initialSize', 'maxSize'])));
  }

  /** Removes all of a heap's files, if there are any. HEAP_BUSY while it is open anywhere. */
  static remove(path: string | URL): void {
    removeHeap(readPath(path), DEFAULT_LOCK_TIMEOUT);
  }

  /** @internal */
  static over(connection: Connection): Heap {
    const store = new Store(connection);
    return closingOnFailure(store, () => new Heap(store));
  }

  /** The number of open handles on this heap, in all live processes and threads. */
  get refCount(): number {
    return this.core.store.refCount;
  }

  /** Syncs, and lets go of the files. Views become empty, and other calls throw HEAP_CLOSED. Harmless twice. */
  close(): void {
    if (!this.core.transactions.isInside) this.blocks.views.close();
    this.core.store.close();
  }

  /** The same as `close()`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** A block of `size` bytes that may hold anything. `align` is a power of two up to 65,536, and defaults to 8. */
  malloc(size: number, options?: { align?: number }): Pointer {
    return this.blocks.malloc(size, options === undefined ? 8 : alignFrom(options));
  }

  /** A block of `count × size` bytes, each of them `fill`. */
  calloc(count: number, size: number, fill = 0): Pointer {
    return callocBlock(this.core, callocSize(count, size, fill), fill);
  }

  /** Changes a block's size, in place if it can. It keeps its contents and its alignment. `realloc(0, n)` allocates. */
  realloc(ptr: Pointer, size: number): Pointer {
    return this.blocks.realloc(ptr, size);
  }

  /** Gives a block back. `free(0)` does nothing, and any other pointer that is not live is HEAP_BAD_POINTER. */
  free(ptr: Pointer): void {
    this.blocks.free(ptr, this.core.heapAllocator);
  }

  /** The size that the block was asked for with. */
  sizeOf(ptr: Pointer): number {
    return this.blocks.sizeOf(ptr);
  }

  /** How many blocks of this size fit without growing the file. */
  availChunks(size: number): number {
    checkInteger('size', size);
    return this.core.transactions.read(() => countFitting(this.core.malloc, size));
  }

  /** A copy of a block's bytes: by default all from `offset` on. Past its end is a RangeError. */
  read(ptr: Pointer, offset = 0, length?: number): Buffer {
    return this.blocks.read(ptr, offset, length);
  }

  /** Writes bytes, or a string as UTF-8, into a block. Past its end is a RangeError. */
  write(ptr: Pointer, data: Uint8Array | string, offset = 0): void {
    this.blocks.write(ptr, data, offset);
  }

  /**
   * The block's mapped bytes themselves. Writes to them bypass transactions, and are durable after `sync` or `close`.
   * The view becomes empty when this handle frees the block or closes.
   */
  view(ptr: Pointer): Buffer {
    return this.blocks.view(ptr);
  }

  /** Gives a block a name. False if the name is taken, unless `duplicates` lets the new binding hide the old. */
  bind(name: string, ptr: Pointer, options?: { duplicates?: boolean }): boolean {
    return this.naming.bind(name, ptr, options);
  }

  /** Binds the name if it is free, and returns what it points to afterwards. */
  tryBind(name: string, ptr: Pointer): Pointer {
    return this.naming.tryBind(name, ptr);
  }

  /** What the name's newest binding points to. */
  find(name: string): Pointer | undefined {
    return this.naming.find(name);
  }

  /** Removes the name's newest binding, and returns its block without freeing it. Refuses a map or an allocator. */
  unbind(name: string): Pointer | undefined {
    return this.naming.unbind(name);
  }

  /** The block of this name. If there is none, makes one of zeros and calls `init`, all in one commit. */
  findOrCreate(name: string, size: number, init?: (ptr: Pointer) => void): Pointer;
  /**
   * The struct of this name. If there is none, makes one of zeros and applies `init`, all in one commit: that is its
   * first values, or a function that is given it. HEAP_WRONG_TYPE if it was created with another layout.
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

  /** A new struct, whose other fields are zero. Link or bind it in the same transaction, or a crash may leak it. */
  create<F extends Fields>(
    type: StructType<F>,
    values?: NoInfer<InitialValues<F>>,
    options?: CreateOptions,
  ): Struct<F> {
    return this.structs.create(type, values, options) as Struct<F>;
  }

  /**
   * Takes a live block's bytes from `offset` on for a struct. An offset that is no multiple of the type's `align`, or a
   * block that ends before the struct would, is a RangeError.
   */
  at<F extends Fields>(type: StructType<F>, ptr: Pointer, offset = 0): Struct<F> {
    return this.structs.at(type, ptr, offset) as Struct<F>;
  }

  /** The bindings as they are now, oldest first unless `order` is 'lifo'. */
  bindings(options?: { order?: 'lifo' | 'fifo' }): IterableIterator<Binding> {
    return this.naming.bindings(options);
  }

  /**
   * Removes every binding of the name, and frees all that they own. False if there was none. An allocator owns its
   * chunks, even those in use, and is HEAP_BUSY while a map or a multimap uses it. A struct does not own what its
   * fields point to.
   */
  drop(name: string): boolean {
    return this.naming.drop(name);
  }

  /** Opens the map of this name, or creates it. */
  map<K extends Key = string, V = unknown>(name: string, options?: MapOptions<K, V>): HeapMap<K, V>;
  /** With a codec for them, keys may be of any type. */
  map<K, V = unknown>(name: string, options: MapOptions<K, V> & { keys: Codec<K> }): HeapMap<K, V>;
  map<K, V>(name: string, options?: MapOptions<K, V>): HeapMap<K, V> {
    return mapKind.open(this.core, name, options, chosenAllocatorOf(this.core, options?.allocator));
  }

  /**
   * Opens the sorted map of this name, or creates it. Creating a heap's first one is HEAP_BUSY while a program of the
   * first release has the heap open, and that release cannot open the heap afterwards.
   */
  sortedMap<K extends SortedKey = string, V = unknown>(
    name: string,
    options?: SortedMapOptions<V>,
  ): HeapSortedMap<K, V> {
    return sortedMapKind.open(this.core, name, options);
  }

  /**
   * Opens the cache of this name, or creates it. Limits that are given replace the stored ones, for every process,
   * unless this handle is read-only. A heap's first cache keeps the first release out, as its first sorted map does.
   */
  cache<K extends Key = string, V = unknown>(name: string, options?: CacheOptions<K, V>): HeapCache<K, V>;
  /** With a codec for them, keys may be of any type. */
  cache<K, V = unknown>(name: string, options: CacheOptions<K, V> & { keys: Codec<K> }): HeapCache<K, V>;
  cache<K, V>(name: string, options?: CacheOptions<K, V>): HeapCache<K, V> {
    return cacheKind.open(this.core, name, options);
  }

  /** Opens the multimap of this name, or creates it. The options are those of a map, without `values`. */
  multiMap<K extends Key = string, V extends Key = string>(
    name: string,
    options?: MultiMapOptions<K>,
  ): HeapMultiMap<K, V>;
  /** With a codec for them, keys may be of any type. */
  multiMap<K, V extends Key = string>(
    name: string,
    options: MultiMapOptions<K> & { keys: Codec<K> },
  ): HeapMultiMap<K, V>;
  /** With no options. It comes last, since that is the form which `ReturnType` and a callback's type see. */
  multiMap<K extends Key = string, V extends Key = string>(name: string): HeapMultiMap<K, V>;
  multiMap<K, V>(name: string, options?: MultiMapOptions<K>): HeapMultiMap<K, V> {
    return multiMapKind.open(this.core, name, options, chosenAllocatorOf(this.core, options?.allocator));
  }

  /**
   * Opens the fixed allocator of this name, or creates it with its one pool. It throws HEAP_FULL when no chunk is left,
   * and HEAP_TOO_LARGE for a size above `chunkSize`.
   */
  cachedAllocator(name: string, options: CachedAllocatorOptions): SingleSizeAllocator {
    return new NamedAllocator(this.core, this.blocks, ...allocatorKind.open(this.core, name, 'fixed', options));
  }

  /**
   * Opens the cascaded allocator of this name, or creates it. When no chunk is left, it adds a pool twice the last one.
   * A size above `chunkSize` is HEAP_TOO_LARGE.
   */
  cascadedAllocator(name: string, options: CachedAllocatorOptions): SingleSizeAllocator {
    return new NamedAllocator(this.core, this.blocks, ...allocatorKind.open(this.core, name, 'cascaded', options));
  }

  /**
   * Opens the multi-size allocator of this name, or creates it. Level n, made on first use, is a cascade that starts
   * with `max(chunks >> n, minChunks)` chunks of `chunkSize << n` bytes. A size goes to the first level that holds it.
   */
  multiSizeAllocator(name: string, options: MultiSizeAllocatorOptions): CachedAllocator {
    return new NamedAllocator(this.core, this.blocks, ...allocatorKind.open(this.core, name, 'multi-size', options));
  }

  /**
   * Runs `fn` as one commit, holding the lock. A throw rolls it back and is rethrown. Transactions nest as savepoints.
   * `fn` must be synchronous. On a read-only handle, its reads all see one state.
   */
  transaction<T>(fn: () => T): T {
    checkCallback('The argument of transaction', fn);
    const { transactions } = this.core;
    const run = (): T => synchronous(fn());
    return transactions.isReadOnly ? transactions.hold(run) : transactions.write(run);
  }

  /**
   * Waits for the lock while the event loop runs, and then runs `fn` as `transaction` does. The calls on one handle go
   * in order. `lockTimeout` counts from the call, and the signal can end the wait.
   */
  async transactionAsync<T>(fn: () => T, options?: AbortOptions): Promise<T> {
    checkCallback('The argument of transactionAsync', fn);
    return this.core.store.queue.add(() => synchronous(fn()), signalFrom(options));
  }

  /** Resolves once all commits so far are on disk. Concurrent calls share one sync. */
  flush(): Promise<void> {
    return this.core.store.flush();
  }

  /** Blocks until all commits so far are on disk, with the bytes written through views: of one block, or of all. */
  sync(ptr?: Pointer): void {
    if (ptr === undefined) this.core.store.sync();
    else this.blocks.sync(ptr);
  }

  /**
   * Sets what this handle may do with the whole heap, or with one block that fills whole pages. Calls that need more
   * throw HEAP_PROTECTED, and touching a view faults.
   */
  protect(access: 'none' | 'read' | 'readwrite', ptr?: Pointer): void {
    checkChoice('access', access, ['none', 'read', 'readwrite']);
    this.core.transactions.requireOpen();
    if (ptr === undefined) this.blocks.views.protectAll(access);
    else this.blocks.protect(ptr, access);
  }

  /** Writes one committed state as one closed file, while others write. A heap at `path` stays, unless `overwrite`. */
  async backup(path: string | URL, options: { overwrite?: boolean } = {}): Promise<void> {
    checkOptions(options, ['overwrite']);
    const { overwrite = false } = options;
    checkBoolean('overwrite', overwrite);
    this.core.transactions.read(() => undefined);
    await backUp(this.core.store, readPath(path), overwrite);
  }

  /** The heap's size, use and counters. */
  stats(): Stats {
    return this.core.transactions.read(() => statsOf(this.core.malloc));
  }

  /**
   * Checks every record and checksum, accounts for every byte, and then checks the base in a temporary copy. Writers
   * wait for the first part; `everheap verify` does not make them.
   */
  verify(): Verdict {
    const { core } = this;
    const problems = core.transactions.readLong(() => problemsIn(core));
    return verdictOn(core, withBaseProblems(core.store, problems));
  }

  /** What `everheap dump` prints. */
  dump(): string {
    return dump(this.core);
  }

  /** @internal */
  [inspect.custom](): string {
    return `Heap ${quote(this.core.store.path)}${this.core.store.isClosed ? ' (closed)' : ''}`;
  }
}
