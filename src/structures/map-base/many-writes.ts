import { lasting, type EncodedValue } from '../../encoding/values';
import type { Memory } from '../../storage/memory';
import { lacksRoom, type RoomMaker } from '../core/reclaimer';
import { KEYS_PER_BATCH, type MapIndex } from './map-index';

/** Beside so many bytes, what a batch saves is not worth the copy that a value may need. */
const MOST_BATCH_BYTES = 32 * 1024;
/** Fewer entries would not fill the slabs that a bulk load logs whole. */
const ENTRIES_BEFORE_BULK = 1000;
/** More than an insertion needs for slabs, tables and nodes. A directory that doubles takes a share of the heap too. */
const SPARE_BYTES = 128 * 1024;
const SPARE_SHARE = 1 / 256;

/** The map that the entries go to. */
export interface WriteTarget {
  readonly memory: Memory;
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
  private bytes = 0;
  private stored = 0;
  private isBulk = false;
  /** Once the top has passed this, the file may be grown ahead of need. */
  private growsFrom = Infinity;

  /**
   * `count` is given for an array or a Map, whose entries are stored in batches so that their cache misses overlap. Any
   * other iterator may look at the map, so each of its entries is stored before the next is asked for.
   */
  constructor(
    private readonly target: WriteTarget,
    private readonly count: number | undefined,
  ) {}

  add(key: unknown, value: EncodedValue): void {
    this.bytes += value.length;
    const isFull = this.keys.push(key) === KEYS_PER_BATCH || this.bytes >= MOST_BATCH_BYTES || this.count === undefined;
    this.values.push(isFull ? value : lasting(value));
    if (isFull) this.flush();
  }

  flush(): void {
    const { target, keys } = this;
    if (keys.length === 0) return;
    target.check();
    if (this.stored >= ENTRIES_BEFORE_BULK && target.allowsBulk && !this.isBulk) this.beginBulk();
    target.index.forEachKey(keys, this.store);
    this.stored += keys.length;
    this.keys = [];
    this.values = [];
    this.bytes = 0;
  }

  private beginBulk(): void {
    const { memory, index } = this.target;
    this.isBulk = memory.beginBulk();
    this.growsFrom = memory.top;
    // A list that has repeated its keys so far says little about how large the map will be.
    if (this.isBulk && this.count !== undefined && index.size >= this.stored) index.expectEntries?.(this.count);
  }

  private readonly store = (place: number): void => {
    const { target } = this;
    const value = this.values[place];
    if (this.isBulk && this.hasRoomFor(value)) target.put(value);
    else target.room.write(() => target.put(value));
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
