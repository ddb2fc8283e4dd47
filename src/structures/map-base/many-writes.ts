import type { EncodedValue } from '../../encoding/values';
import type { Memory } from '../../storage/memory';
import type { Transactions } from '../../storage/transactions';
import { lacksRoom, type RoomMaker } from '../core/reclaimer';
import { KEYS_PER_BATCH, type MapIndex } from './map-index';

/** Fewer entries would not fill the slabs that a bulk load logs whole. */
const ENTRIES_BEFORE_BULK = 1000;
/** More than an insertion needs for slabs, tables and nodes. A directory that doubles takes a share of the heap too. */
const SPARE_BYTES = 128 * 1024;
const SPARE_SHARE = 1 / 256;

/** The map that the entries go to. */
export interface WriteTarget {
  readonly memory: Memory;
  readonly transactions: Transactions;
  readonly index: MapIndex;
  readonly room: RoomMaker;
  /** False if an entry may lack room although the heap has some. */
  readonly allowsBulk: boolean;
  /** Throws if the map has been dropped. */
  check(): void;
  /** Stores the value under the index's key. */
  put(value: EncodedValue): void;
}

/**
 * Stores the entries of one `setMany`, inside its savepoint. An entry that may lack room gets a savepoint of its own,
 * so that it can be tried again. The others of a long list do without, and so need no undo for the heap's new bytes.
 */
export class ManyWrites {
  private keys: unknown[] = [];
  private values: EncodedValue[] = [];
  private stored = 0;
  private isBulk = false;
  /** Once the top has passed this, the file may be grown ahead of need. */
  private growsFrom = Infinity;

  constructor(private readonly target: WriteTarget) {}

  /** An entry that `mayWait` is stored with those that follow it, so that their cache misses overlap. */
  add(key: unknown, value: EncodedValue, mayWait: boolean): void {
    this.values.push(value);
    if (this.keys.push(key) === KEYS_PER_BATCH || !mayWait) this.flush();
  }

  flush(): void {
    const { target, keys } = this;
    if (keys.length === 0) return;
    const { memory, transactions } = target;
    // Since the last flush, user code may have protected the heap, dropped the map, or had the transaction abandoned.
    transactions.requireWritable();
    if (!transactions.isWriting) {
      this.isBulk = false;
    } else if (this.isBulk) {
      target.check();
    } else if (this.stored >= ENTRIES_BEFORE_BULK && target.allowsBulk) {
      target.check();
      this.isBulk = memory.beginBulk();
      this.growsFrom = memory.top;
    }
    target.index.forEachKey(keys, this.store);
    this.stored += keys.length;
    this.keys = [];
    this.values = [];
  }

  private readonly store = (place: number): void => {
    const { target } = this;
    const value = this.values[place];
    if (this.isBulk && this.hasRoomFor(value)) target.put(value);
    else target.room.write(() => (target.check(), target.put(value)));
  };

  /** Grows the file a little early if the entries are filling its end. */
  private hasRoomFor(value: EncodedValue): boolean {
    const { memory, index } = this.target;
    const { top, size } = memory;
    // A key may also become the fence of a B+tree's node.
    const end = top + value.length + 2 * index.key.length + SPARE_BYTES + Math.floor(size * SPARE_SHARE);
    if (end < size) return true;
    if (top <= this.growsFrom) return false;
    try {
      memory.refresh();
      if (end >= memory.size) memory.grow(end);
      return true;
    } catch (error) {
      if (!lacksRoom(error)) throw error;
      this.growsFrom = Infinity;
      return false;
    }
  }
}
