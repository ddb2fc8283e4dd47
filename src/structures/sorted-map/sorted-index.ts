import type { Pointer } from '../../allocator/block';
import { checkBoolean, checkInteger } from '../../common/checks';
import { EncodedKey } from '../../encoding/keys';
import { OrderedEncoder } from '../../encoding/ordered/encode';
import {
  ALL_KEYS,
  byteRangeOf,
  checkRange,
  RANGE_OPTIONS,
  type ByteRange,
  type KeyRange,
} from '../../encoding/ordered/range';
import type { EncodedValue } from '../../encoding/values';
import { BTree } from '../btree/btree';
import { scanTree, type Scan } from '../btree/cursor';
import { RangeRemoval } from '../btree/range-removal';
import { TreeSweeper } from '../btree/sweeper';
import type { Core } from '../core/core';
import type { Read, Take } from '../entry/arena';
import type { MapIndex } from '../map-base/map-index';
import type { StoredBinding } from '../names/binding';
import type { ScanOptions } from './types';

const SCAN_OPTIONS = [...RANGE_OPTIONS, 'reverse', 'offset', 'limit'];

/** A B+tree as the index of a sorted map. */
export class SortedIndex implements MapIndex {
  readonly tree = new BTree(this.core, this.binding.ptr, this.binding);
  readonly checks = this.tree.checks;
  readonly sweeper = new TreeSweeper(this.tree);
  private readonly encoder = new OrderedEncoder(this.core.memory.path);
  readonly key = new EncodedKey(this.core.memory.secret, this.core.memory.path);

  constructor(
    private readonly core: Core,
    private readonly binding: StoredBinding,
  ) {}

  get size(): number {
    return this.tree.size;
  }

  get version(): number {
    return this.tree.version;
  }

  setKey(key: unknown): void {
    this.key.setOrdered(this.encoder.encode(key));
  }

  forEachKey(keys: readonly unknown[], use: (place: number) => void): void {
    keys.forEach((key, place) => (this.setKey(key), use(place)));
  }

  find(): Pointer {
    return this.tree.find(this.key);
  }

  put(value: EncodedValue, expires: number): void {
    this.tree.put(this.key, value, expires);
  }

  replaceExpiry(entry: Pointer, expires: number): void {
    this.tree.replaceExpiry(entry, expires);
  }

  remove(): void {
    this.tree.remove();
  }

  clear(check: () => void): void {
    this.removeRange(ALL_KEYS, check);
  }

  /** As `clear`, for one range. Returns how many of its entries had not expired. */
  removeRange(range: ByteRange, check: () => void): number {
    return this.core.disposal.run((empty) => {
      check();
      const removal = new RangeRemoval(this.tree, range);
      empty(removal);
      return removal.liveEntries;
    });
  }

  /** Checks and encodes a user's range. */
  rangeFrom(range: KeyRange = {}): ByteRange {
    checkRange(range, RANGE_OPTIONS);
    return byteRangeOf(this.encoder, range);
  }

  scan<S, T>(options: unknown, read: Read, take: Take<S>, finish: (taken: S) => T): IterableIterator<T> {
    return scanTree(this.tree, this.scanFrom(options as ScanOptions), read, take, finish);
  }

  private scanFrom(options: ScanOptions = {}): Scan {
    checkRange(options, SCAN_OPTIONS);
    const { reverse = false, offset = 0, limit = Infinity } = options;
    checkBoolean('reverse', reverse);
    checkInteger('offset', offset);
    if (limit !== Infinity) checkInteger('limit', limit);
    const { from, to } = byteRangeOf(this.encoder, options);
    return { from, to, reverse, offset, limit };
  }
}
