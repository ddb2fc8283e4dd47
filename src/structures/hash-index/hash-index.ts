import type { Pointer } from '../../allocator/block';
import { isReversed } from '../../common/checks';
import { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { Core } from '../core/core';
import type { Read, Take } from '../entry/arena';
import type { Sweeper } from '../entry/sweep';
import { scan } from '../hash-table/cursor';
import type { HashTable } from '../hash-table/hash-table';
import { prefetchEntries, prefetchSlot } from '../hash-table/prefetch';
import { TableSweeper } from '../hash-table/sweeper';
import type { MapIndex } from '../map-base/map-index';

/** A hash table as the index of a map, a multimap or a cache. */
export class HashIndex implements MapIndex {
  key = this.newKey();
  readonly checks = this.table.checks;
  readonly sweeper: Sweeper = new TableSweeper(this.table);
  /** Where `forEachKey` encodes its keys. */
  private readonly batch: EncodedKey[] = [];

  constructor(
    private readonly core: Core,
    readonly table: HashTable,
  ) {}

  get size(): number {
    return this.table.size;
  }

  get version(): number {
    return this.table.version;
  }

  setKey(key: unknown): void {
    this.key.set(key);
  }

  expectWrite(): void {
    prefetchSlot(this.table, this.key.hash);
  }

  forEachKey(keys: readonly unknown[], use: (place: number) => void): void {
    const { batch, key: own } = this;
    for (let place = 0; place < keys.length; place++) (batch[place] ??= this.newKey()).set(keys[place]);
    prefetchEntries(this.table, batch, keys.length);
    try {
      for (let place = 0; place < keys.length; place++) {
        this.key = batch[place];
        use(place);
      }
    } finally {
      this.key = own;
    }
  }

  find(): Pointer {
    return this.table.find(this.key);
  }

  put(value: EncodedValue, expires: number): void {
    this.table.put(this.find(), this.key, value, expires);
  }

  replaceExpiry(entry: Pointer, expires: number): void {
    this.table.replaceExpiry(entry, expires);
  }

  remove(): void {
    this.table.remove();
  }

  clear(check: () => void): void {
    this.core.disposal.run((empty) => (check(), empty(this.table)));
  }

  scan<S, T>(options: unknown, read: Read, take: Take<S>, finish: (taken: S) => T): IterableIterator<T> {
    return scan(this.table, isReversed(options as { reverse?: boolean }), read, take, finish);
  }

  private newKey(): EncodedKey {
    return new EncodedKey(this.core.memory.secret, this.core.memory.path);
  }
}
