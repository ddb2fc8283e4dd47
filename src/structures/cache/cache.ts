import { checkFunction } from '../../common/checks';
import { detached } from '../../encoding/keys';
import { expiryFrom, type ExpiryOptions } from '../entry/options';
import { ABSENT, StoredMap } from '../map-base/stored-map';
import { BY_DEFAULT, type CacheIndex } from './cache-index';
import { Room } from './room';
import { idOf, localStateOf } from './local-state';
import type { CacheStats, HeapCache } from './types';

export class Cache<K, V> extends StoredMap<K, V, CacheIndex> implements HeapCache<K, V> {
  protected override readonly room = new Room(this.core, this.index);
  protected override readonly defaultExpiry = BY_DEFAULT;
  private readonly local = localStateOf(this.core, this.guard.binding.serial);

  peek(key: K): V | undefined {
    return this.getWithoutUse(key);
  }

  async fetch(key: K, load: (key: K) => V | PromiseLike<V>, options?: ExpiryOptions): Promise<V> {
    checkFunction('The second argument of fetch', load);
    expiryFrom(options);
    const storedKey = detached(this.coding.storedKey(key));
    const found = this.lookUp(storedKey);
    if (found !== ABSENT) return this.coding.userValue(found);
    this.core.transactions.requireWritable();
    const id = idOf(this.index.key);
    return (this.local.loads.get(id) as Promise<V>) ?? this.startLoad(id, storedKey, () => load(key), options);
  }

  stats(): CacheStats {
    const { table } = this.index;
    const { hits, misses } = this.local;
    return this.guard.read(() => ({
      entries: table.size,
      bytes: table.bytes,
      evictions: table.evictions,
      hits,
      misses,
    }));
  }

  /** A load of the key may have read what this call is meant to remove. It is then not stored. */
  override delete(key: K): boolean {
    const { loads } = this.local;
    if (loads.size > 0) {
      this.index.setKey(this.coding.storedKey(key));
      loads.delete(idOf(this.index.key));
    }
    return super.delete(key);
  }

  override clear(): void {
    this.local.loads.clear();
    super.clear();
  }

  protected override readonly useValue = (): unknown => {
    const stored = this.readValue();
    if (stored !== ABSENT) this.index.hits.add(this.index.key.hash);
    return stored;
  };

  protected override counted(stored: unknown): unknown {
    if (stored === ABSENT) this.local.misses++;
    else this.local.hits++;
    return stored;
  }

  private startLoad(id: string, key: unknown, load: () => V | PromiseLike<V>, options?: ExpiryOptions): Promise<V> {
    const { loads } = this.local;
    const end = (): boolean => loads.get(id) === result && loads.delete(id);
    const result: Promise<V> = new Promise<V>((resolve) => resolve(load())).then(
      (value) => (end() ? this.storeIfAbsent(key, () => value, expiryFrom(options, BY_DEFAULT)) : value),
      (error: unknown) => (end(), Promise.reject(error)),
    );
    loads.set(id, result);
    return result;
  }
}
