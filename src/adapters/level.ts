import {
  AbstractLevel,
  type AbstractBatchOperation,
  type AbstractBatchOptions,
  type AbstractChainedBatch,
  type AbstractChainedBatchWriteOptions,
  type AbstractClearOptions,
  type AbstractDatabaseOptions,
  type AbstractDelOptions,
  type AbstractOpenOptions,
  type AbstractPutOptions,
} from 'abstract-level';
import type { Heap, HeapError, HeapOptions } from '../index';
import { AdapterHeap, isHeap, refuseOptionsForOpenHeap } from './adapter-heap';
import {
  storedKey,
  storedRange,
  storedValue,
  valueIn,
  type Data,
  type Format,
  type LevelMap,
  type LevelRange,
} from './level-bytes';
import { LevelIterator, type IteratorOptions, type Read } from './level-iterator';

/** How to open the database. The heap's own options apply when it is given a path. */
export interface EverheapLevelOptions<K = string, V = string>
  extends AbstractDatabaseOptions<K, V>, Omit<HeapOptions, 'create'> {
  /** The name of the sorted map that holds the database. Default 'level'. */
  map?: string;
}

/** The option that `put`, `del`, `batch`, `clear` and a chained batch's `write` take here, beside Level's own. */
export interface EverheapLevelWriteOptions {
  /** Waits until the write is on disk. Concurrent writes share one sync. */
  sync?: boolean;
}

type Operation = { type: 'put'; key: Data; value: Data } | { type: 'del'; key: Data };

const SUPPORTS = {
  encodings: { utf8: true, buffer: true },
  implicitSnapshots: false,
  createIfMissing: true,
  errorIfExists: true,
  has: true,
  getSync: true,
};

/** Other options are left alone, since Level's modules pass their own through the database. */
function heapOptionsIn(options: HeapOptions): HeapOptions {
  const { readOnly, checksums, durability, flushInterval, initialSize, maxSize, mode, lockTimeout } = options;
  const all = { readOnly, checksums, durability, flushInterval, initialSize, maxSize, mode, lockTimeout };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

/** A chained batch, whose `write` takes `sync`. */
export interface EverheapChainedBatch<Database, K, V> extends AbstractChainedBatch<Database, K, V> {
  /** Commits the batch. */
  write(options?: AbstractChainedBatchWriteOptions & EverheapLevelWriteOptions): Promise<void>;
}

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- it only adds an option to inherited methods */

/** The calls that take `sync`. */
export interface EverheapLevel<K = string, V = string> {
  /** Stores a value. */
  put(key: K, value: V): Promise<void>;
  /** Stores a value, with options. */
  put<Key = K, Value = V>(
    key: Key,
    value: Value,
    options: AbstractPutOptions<Key, Value> & EverheapLevelWriteOptions,
  ): Promise<void>;
  /** Removes a key. */
  del(key: K): Promise<void>;
  /** Removes a key, with options. */
  del<Key = K>(key: Key, options: AbstractDelOptions<Key> & EverheapLevelWriteOptions): Promise<void>;
  /** Makes all of the changes as one commit, or none of them. */
  batch(operations: AbstractBatchOperation<this, K, V>[]): Promise<void>;
  /** The same, with options. */
  batch<Key = K, Value = V>(
    operations: AbstractBatchOperation<this, Key, Value>[],
    options: AbstractBatchOptions<Key, Value> & EverheapLevelWriteOptions,
  ): Promise<void>;
  /** Begins a chained batch. */
  batch(): EverheapChainedBatch<this, K, V>;
  /** Removes every key as one commit. */
  clear(): Promise<void>;
  /** Removes a range of keys as one commit. */
  clear<Key = K>(options: AbstractClearOptions<Key> & EverheapLevelWriteOptions): Promise<void>;
}

/**
 * An abstract-level database in a sorted map: `new EverheapLevel('app.heap')`. Several processes may have it open at
 * once. Each write, and each batch, is one commit. Its iterators are no snapshots.
 */
export class EverheapLevel<K = string, V = string> extends AbstractLevel<string | Buffer, K, V> {
  readonly #pathOrHeap: string | URL | Heap;
  readonly #mapName: string;
  #source: AdapterHeap | undefined;

  /** Opens the heap at a path, and closes it again with the database. A heap that is open already is left open. */
  constructor(pathOrHeap: string | URL | Heap, options?: EverheapLevelOptions<K, V>) {
    if (!('has' in AbstractLevel.prototype))
      throw new Error('everheap/level needs abstract-level 3, and found an older one');
    const { map = 'level' } = options ?? {};
    if (typeof map !== 'string') throw new TypeError('map must be a string');
    if (isHeap(pathOrHeap)) refuseOptionsForOpenHeap(heapOptionsIn(options ?? {}));
    else if (!pathOrHeap) throw new TypeError('The first argument must be a path or an open heap');
    super(SUPPORTS, options);
    this.#pathOrHeap = pathOrHeap;
    this.#mapName = map;
  }

  /** The heap, for `flush`, `backup` and the like. It throws unless the database is open. */
  get heap(): Heap {
    return this.#openSource.heap;
  }

  get #openSource(): AdapterHeap {
    if (this.#source) return this.#source;
    throw Object.assign(new Error('Database is not open'), { code: 'LEVEL_DATABASE_NOT_OPEN' });
  }

  /** A map that has been dropped reads as empty, until a write starts a new one. */
  readonly #read: Read = (work) => {
    const source = this.#openSource;
    return source.run(() => work(source.existingSortedMap(this.#mapName)));
  };

  #write(work: (map: LevelMap) => void): void {
    const source = this.#openSource;
    source.run(() => work(source.sortedMap(this.#mapName)));
  }

  #valuesOf(keys: Data[]): unknown[] {
    return this.#read((map) => map?.getMany(keys.map(storedKey)) ?? keys.map(() => undefined));
  }

  /** Of several processes that insist on a new database, only one may get it. */
  #create(source: AdapterHeap, mustBeNew: boolean): void {
    const { heap } = source;
    const name = this.#mapName;
    const create = (): void => {
      if (mustBeNew && heap.find(name)) throw new Error(`The database ${JSON.stringify(name)} exists already`);
      source.sortedMap(name);
    };
    if (mustBeNew && !heap.find(name)) heap.transaction(create);
    else create();
  }

  /** @internal */
  async _open(options: AbstractOpenOptions & EverheapLevelOptions): Promise<void> {
    const { createIfMissing, errorIfExists } = options;
    const name = this.#mapName;
    const missing = (cause?: unknown): Error =>
      new Error(`The database ${JSON.stringify(name)} does not exist`, { cause });
    let source: AdapterHeap | undefined;
    try {
      const create = isHeap(this.#pathOrHeap) ? {} : { create: createIfMissing };
      source = new AdapterHeap(this.#pathOrHeap, { ...heapOptionsIn(options), ...create });
      if (!createIfMissing && !source.heap.find(name)) throw missing();
      this.#create(source, errorIfExists === true);
      this.#source = source;
    } catch (error) {
      source?.release();
      throw (error as Partial<HeapError>).code === 'HEAP_NOT_FOUND' ? missing(error) : error;
    }
  }

  /** @internal */
  async _close(): Promise<void> {
    this.#openSource.release();
    this.#source = undefined;
  }

  /** @internal */
  _getSync(key: Data, { valueEncoding }: { valueEncoding: Format }): Data | undefined {
    return valueIn(
      valueEncoding,
      this.#read((map) => map?.get(storedKey(key))),
    );
  }

  /** @internal */
  async _get(key: Data, options: { valueEncoding: Format }): Promise<Data | undefined> {
    return this._getSync(key, options);
  }

  /** @internal */
  async _getMany(keys: Data[], { valueEncoding }: { valueEncoding: Format }): Promise<(Data | undefined)[]> {
    return this.#valuesOf(keys).map((value) => valueIn(valueEncoding, value));
  }

  /** @internal */
  async _has(key: Data): Promise<boolean> {
    return this.#read((map) => map?.has(storedKey(key)) ?? false);
  }

  /** @internal */
  async _hasMany(keys: Data[]): Promise<boolean[]> {
    return this.#valuesOf(keys).map((value) => value !== undefined);
  }

  /** @internal */
  async _put(key: Data, value: Data, { sync }: EverheapLevelWriteOptions): Promise<void> {
    this.#write((map) => map.set(storedKey(key), storedValue(value)));
    if (sync) await this.heap.flush();
  }

  /** @internal */
  async _del(key: Data, { sync }: EverheapLevelWriteOptions): Promise<void> {
    this.#write((map) => map.delete(storedKey(key)));
    if (sync) await this.heap.flush();
  }

  /** @internal */
  async _batch(operations: Operation[], { sync }: EverheapLevelWriteOptions): Promise<void> {
    this.#write((map) =>
      this.heap.transaction(() => {
        for (const operation of operations) {
          if (operation.type === 'put') map.set(storedKey(operation.key), storedValue(operation.value));
          else map.delete(storedKey(operation.key));
        }
      }),
    );
    if (sync) await this.heap.flush();
  }

  /** @internal */
  async _clear(options: LevelRange & EverheapLevelWriteOptions & { reverse: boolean; limit: number }): Promise<void> {
    const { reverse, limit, sync } = options;
    const range = storedRange(options);
    const deleteUpToLimit = (map: LevelMap): void => {
      const [last] = map.keys({ ...range, reverse, offset: limit - 1, limit: 1 });
      map.deleteRange(last === undefined ? range : { ...range, [reverse ? 'gte' : 'lte']: last });
    };
    // Outside a transaction, a range of any size can be deleted on a full disk.
    this.#write((map) => (limit < 0 ? map.deleteRange(range) : this.heap.transaction(() => deleteUpToLimit(map))));
    if (sync) await this.heap.flush();
  }

  /** @internal */
  _iterator(options: IteratorOptions): LevelIterator {
    return new LevelIterator(this, options, this.#read);
  }
}
