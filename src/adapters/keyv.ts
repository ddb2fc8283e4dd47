import { EventEmitter } from 'node:events';
import type { Heap, HeapMap, HeapOptions } from '../index';
import { Source } from './source';

/** To Keyv a ttl of 0 means none, and a negative one has run out already. */
function expiry(ttl: number | undefined): { ttl: number } | undefined {
  if (ttl === undefined || ttl === null || ttl === 0) return undefined;
  return { ttl: ttl < 0 ? 0 : ttl };
}

/**
 * A Keyv store in a heap: `new Keyv({ store: new KeyvEverheap('cache.heap') })`. Each namespace is a map of its own,
 * named `keyv:NAMESPACE`. Keyv keeps its namespace on the store, so give each Keyv its own store; they may share a heap.
 */
export class KeyvEverheap extends EventEmitter {
  /** Read by Keyv 5, which offers `keyv.iterator` only if the url mentions one of its own dialects. */
  readonly opts = { dialect: 'everheap', url: 'everheap:iterable-like-sqlite' };

  private readonly source: Source;
  private readonly namespaces = new Set<string>();
  private current: string | undefined;

  /** Opens the heap at a path, with `options`, or uses one that is open. */
  constructor(pathOrHeap: string | URL | Heap, options: HeapOptions = {}) {
    super();
    this.source = new Source(pathOrHeap, options);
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
    this.current = namespace;
    if (namespace) this.namespaces.add(namespace);
  }

  /** What was stored for the key, unless it has expired. */
  async get<Value>(key: string): Promise<Value | undefined> {
    return this.source.run(() => this.mapFor(key).get(key) as Value | undefined);
  }

  /** `get` for each key. */
  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    return this.source.run(() => keys.map((key) => this.mapFor(key).get(key) as Value | undefined));
  }

  /** Whether the key is there. */
  async has(key: string): Promise<boolean> {
    return this.source.run(() => this.mapFor(key).has(key));
  }

  /** `has` for each key. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    return this.source.run(() => keys.map((key) => this.mapFor(key).has(key)));
  }

  /** Stores the value, for `ttl` ms if that is given. */
  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    this.source.run(() => this.mapFor(key).set(key, value, expiry(ttl)));
    return true;
  }

  /** Stores all of the entries in one commit, or none of them. */
  async setMany(entries: { key: string; value: unknown; ttl?: number }[]): Promise<boolean[]> {
    this.inOneCommit(() => entries.forEach(({ key, value, ttl }) => this.mapFor(key).set(key, value, expiry(ttl))));
    return entries.map(() => true);
  }

  /** Removes the key. False if it was not there. */
  async delete(key: string): Promise<boolean> {
    return this.source.run(() => this.mapFor(key).delete(key));
  }

  /** Removes the keys in one commit. True if all of them were there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return this.inOneCommit(() => keys.map((key) => this.mapFor(key).delete(key))).every(Boolean);
  }

  /** Empties this namespace, and no other. */
  async clear(): Promise<void> {
    this.source.run(() => this.mapOf(this.current).clear());
  }

  /** The keys of a namespace, each with what was stored for it. */
  async *iterator<Value>(namespace = this.current): AsyncGenerator<[string, Value], void> {
    yield* this.source.run(() => this.mapOf(namespace).entries()) as Iterable<[string, Value]>;
  }

  /** Closes the heap if this store opened it. */
  async disconnect(): Promise<void> {
    this.source.release();
  }

  private inOneCommit<T>(work: () => T): T {
    return this.source.run(() => this.heap.transaction(work));
  }

  /** Where several Keyvs share this store after all, only the prefix that Keyv 5 puts on a key tells whose it is. */
  private mapFor(key: string): HeapMap<string, unknown> {
    if (this.namespaces.size < 2 || key.startsWith(`${this.current}:`)) return this.mapOf(this.current);
    return this.mapOf([...this.namespaces].find((namespace) => key.startsWith(`${namespace}:`)) ?? this.current);
  }

  private mapOf(namespace = ''): HeapMap<string, unknown> {
    return this.source.map(`keyv:${namespace}`);
  }
}
