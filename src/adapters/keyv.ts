import { EventEmitter } from 'node:events';
import type { Heap, HeapOptions } from '../index';
import { Keyv6Namespace, Namespace } from './keyv-namespace';
import { AdapterHeap } from './adapter-heap';
import { checkedBounds, type Bounds } from './keyv-bounds';

const ONE_STORE_EACH = 'Give each Keyv a store of its own, such as new KeyvEverheap(store.heap)';

/** How to keep entries. The heap's own options apply when the store is given a path. */
export interface KeyvEverheapOptions extends HeapOptions {
  /** The most entries in each namespace, for all processes together. It is stored with the namespace. */
  maxEntries?: number;
  /** The most heap space for the entries of each namespace. It is stored too. */
  maxBytes?: number;
}

/** To Keyv a ttl of 0 means none, and a negative one has run out already. */
function expiry(ttl: number | undefined): { ttl: number } | undefined {
  if (ttl === undefined || ttl === null || ttl === 0) return undefined;
  return { ttl: ttl < 0 ? 0 : ttl };
}

/**
 * A Keyv store in a heap: `new Keyv({ store: new KeyvEverheap('cache.heap') })`. Each namespace is a map of its own,
 * named `keyv:NAMESPACE`, or a cache if it has bounds. Keyv keeps its namespace on the store, so each Keyv needs its
 * own. Stores may share a heap.
 */
export class KeyvEverheap extends EventEmitter {
  /** Read by Keyv 5, which offers `keyv.iterator` only if the url mentions one of its own dialects. */
  readonly opts = { dialect: 'everheap', url: 'everheap:iterable-like-sqlite' };

  private readonly source: AdapterHeap;
  private readonly bounds: Bounds | undefined;
  private readonly namespaces = new Set<string>();
  private current: string | undefined;
  private hasKeyv6 = false;
  /** Whether a Keyv 6 took this store when another Keyv had it already. */
  private isSharedWithKeyv6 = false;
  private hasWarned = false;

  /** Opens the heap at a path, with `options`, or uses one that is open. */
  constructor(pathOrHeap: string | URL | Heap, options: KeyvEverheapOptions = {}) {
    super();
    const { maxEntries, maxBytes, ...heapOptions } = options;
    this.bounds = checkedBounds({ maxEntries, maxBytes });
    this.source = new AdapterHeap(pathOrHeap, heapOptions);
    // Keyv 6 asks each store that it is given for its capabilities. Nothing else tells its calls from those of Keyv 5.
    Object.defineProperty(this, 'capabilities', { get: () => this.noteKeyv6(), configurable: true });
  }

  /** The heap, for `flush`, `backup` and the like. */
  get heap(): Heap {
    return this.source.heap;
  }

  /** The namespace that calls apply to. Keyv sets it. */
  get namespace(): string | undefined {
    return this.current;
  }

  set namespace(namespace: string | undefined) {
    if (this.isSharedWithKeyv6 && (namespace ?? '') !== (this.current ?? '')) {
      const cause = 'Keyv 6 does not tell a store which namespace a call is for';
      throw new TypeError(`Another Keyv uses this store with a different namespace, and ${cause}. ${ONE_STORE_EACH}`);
    }
    this.current = namespace;
    if (namespace) this.namespaces.add(namespace);
  }

  /** What was stored for the key, unless it has expired. */
  async get<Value>(key: string): Promise<Value | undefined> {
    return this.read(() => this.namespaceFor(key).get(key) as Value | undefined);
  }

  /** `get` for each key. */
  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    return this.read(() => keys.map((key) => this.namespaceFor(key).get(key) as Value | undefined));
  }

  /** Whether the key is there. */
  async has(key: string): Promise<boolean> {
    return this.read(() => this.namespaceFor(key).has(key));
  }

  /** `has` for each key. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    return this.read(() => keys.map((key) => this.namespaceFor(key).has(key)));
  }

  /** Stores the value, for `ttl` ms if that is given. */
  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    this.source.run(() => this.namespaceFor(key).set(key, value, expiry(ttl)));
    return true;
  }

  /** Stores all of the entries in one commit, or none of them. */
  async setMany(entries: { key: string; value: unknown; ttl?: number }[]): Promise<boolean[]> {
    this.source.run(() => {
      for (const { key } of entries) this.namespaceFor(key).open();
      this.heap.transaction(() => {
        for (const { key, value, ttl } of entries) this.namespaceFor(key).set(key, value, expiry(ttl));
      });
    });
    return entries.map(() => true);
  }

  /** Removes the key. False if it was not there. */
  async delete(key: string): Promise<boolean> {
    return this.source.run(() => this.namespaceFor(key).delete(key));
  }

  /** Removes the keys in one commit. True if all of them were there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return this.source.run(() => {
      for (const key of keys) this.namespaceFor(key).openExisting();
      return this.heap.transaction(() => keys.map((key) => this.namespaceFor(key).delete(key))).every(Boolean);
    });
  }

  /** Empties this namespace, and no other. */
  async clear(): Promise<void> {
    this.warnIfShared();
    this.source.run(() => this.namespaceOf(this.current).clear());
  }

  /** The keys of a namespace, each with what was stored for it. */
  async *iterator<Value>(namespace = this.current): AsyncGenerator<[string, Value], void> {
    this.warnIfShared();
    let entries: Iterator<[string, unknown]> | undefined;
    // Only the first step opens the maps, and only that step is safe to repeat.
    let step = this.read(() => (entries = this.namespaceOf(namespace).list()).next());
    for (; !step.done; step = this.reportingFailure(() => entries!.next())) yield step.value as [string, Value];
  }

  /** Closes the heap if this store opened it. */
  async disconnect(): Promise<void> {
    this.source.release();
  }

  private read<T>(work: () => T): T {
    return this.reportingFailure(() => this.source.run(work));
  }

  /** Keyv 5 takes a failed read for a miss, but passes on a store's 'error'. Keyv 6 emits one by itself. */
  private reportingFailure<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!this.hasKeyv6 && this.listenerCount('error') > 0) this.emit('error', error);
      throw error;
    }
  }

  /** Each Keyv listens for 'error', and Keyv 6 begins to do so only after this call. */
  private noteKeyv6(): undefined {
    this.isSharedWithKeyv6 ||= (this.hasKeyv6 || this.namespaces.size > 0) && this.listenerCount('error') > 0;
    this.hasKeyv6 = true;
  }

  /** Called where nothing shows which Keyv, and so which namespace, a call comes from. */
  private warnIfShared(): void {
    if (this.hasWarned || this.hasKeyv6 || this.namespaces.size < 2 || this.listenerCount('error') < 2) return;
    this.hasWarned = true;
    const effect = 'clear, iterator and keys without a prefix apply to the namespace of the newest';
    process.emitWarning(`Several Keyvs share one KeyvEverheap, so ${effect}. ${ONE_STORE_EACH}`);
  }

  /** If several Keyv 5 instances share this store, only the prefix of a key tells which namespace it belongs to. */
  private namespaceFor(key: string): Namespace | Keyv6Namespace {
    if (this.hasKeyv6 || this.namespaces.size < 2 || key.startsWith(`${this.current}:`)) {
      return this.namespaceOf(this.current);
    }
    const owner = [...this.namespaces].find((namespace) => key.startsWith(`${namespace}:`));
    if (owner === undefined) this.warnIfShared();
    return this.namespaceOf(owner ?? this.current);
  }

  private namespaceOf(name = ''): Namespace | Keyv6Namespace {
    const { source, bounds } = this;
    return this.hasKeyv6 ? new Keyv6Namespace(source, name, bounds) : new Namespace(source, name, bounds);
  }
}
