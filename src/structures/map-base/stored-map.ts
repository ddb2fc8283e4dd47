import type { Pointer } from '../../allocator/block';
import { signalFrom, type AbortOptions } from '../../common/abort';
import { checkCallback, checkList, synchronous, wrongType } from '../../common/checks';
import { detached } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { RoomMaker } from '../core/reclaimer';
import { copyOfValue, expiryOf, hasExpired, NEVER, valueOf } from '../entry/entry';
import { expiryFrom, requiredExpiryFrom, type ExpiryOptions } from '../entry/options';
import { sweepAll } from '../entry/sweep';
import { watch } from '../watch/watcher';
import { IterableMap } from './iterable-map';
import { ManyWrites, type WriteTarget } from './many-writes';
import { KEYS_PER_BATCH, type MapIndex } from './map-index';
import { oneKey, wholeMap } from './subjects';

/** Stands for no entry, since undefined is a value like any other. */
export const ABSENT = Symbol('absent');

const BUILT_IN_ITERATORS: readonly unknown[] = [Array.prototype[Symbol.iterator], Map.prototype[Symbol.iterator]];

/**
 * A map with one value for each key, over any index. It has the codecs, expiry, the bind family, `update` and sweeping.
 * User code, such as a codec or a getter, may use this map again. So it never runs between `setKey` and the key's use.
 */
export class StoredMap<K, V, Index extends MapIndex> extends IterableMap<K, V, Index> {
  private readonly memory = this.core.memory;
  private readonly transactions = this.core.transactions;
  protected readonly room: RoomMaker = this.core.reclaimer;
  /** What the index is given for an entry whose expiry was left out. */
  protected readonly defaultExpiry: number = NEVER;

  get(key: K): V | undefined {
    return this.decoded(this.lookUp(this.coding.storedKey(key)));
  }

  getMany(keys: Iterable<K>): (V | undefined)[] {
    checkList('The keys', keys);
    const batches: unknown[][] = [];
    let batch: unknown[] = [];
    for (const key of keys) {
      if (batch.length % KEYS_PER_BATCH === 0) batches.push((batch = []));
      batch.push(detached(this.coding.storedKey(key)));
    }
    const values = this.guard.read(() => {
      const stored: unknown[] = [];
      for (const each of batches) this.index.forEachKey(each, () => stored.push(this.useValue()));
      return stored;
    });
    return values.map((value) => this.decoded(this.counted(value)));
  }

  has(key: K): boolean {
    return this.expiresAt(key) !== undefined;
  }

  expiresAt(key: K): number | undefined {
    this.index.setKey(this.coding.storedKey(key));
    return this.transactions.read(this.readExpiry);
  }

  set(key: K, value: V, options?: ExpiryOptions): this {
    this.store(this.coding.storedKey(key), value, this.expiryFrom(options));
    return this;
  }

  /** User code may look at the map, or reuse an object. So each entry is stored before any such code runs. */
  setMany(entries: Iterable<readonly [K, V]>, options?: ExpiryOptions): this {
    checkList('The entries', entries);
    const expires = this.expiryFrom(options);
    const { coding } = this;
    const isPlainList = BUILT_IN_ITERATORS.includes(entries[Symbol.iterator]);
    this.guard.write(() => {
      const writes = new ManyWrites(this.asTarget(expires));
      for (const entry of entries) {
        if (!Array.isArray(entry)) throw wrongType('An entry', 'a pair of a key and a value', entry);
        if (entry.length !== 2)
          throw new TypeError(`An entry must be a key and a value, not an array of ${entry.length}`);
        const key: K = entry[0];
        const value: V = entry[1];
        const mayWait = isPlainList && coding.isPlain(key, value);
        if (!mayWait) writes.flush();
        writes.add(detached(coding.storedKey(key)), coding.storedValue(value), mayWait);
      }
      writes.flush();
    });
    return this;
  }

  expire(key: K, options: ExpiryOptions): boolean {
    const expires = requiredExpiryFrom(options);
    this.index.setKey(this.coding.storedKey(key));
    return this.room.write(() => {
      this.guard.check();
      const entry = this.findLive();
      if (entry === 0) return false;
      const before = expiryOf(this.memory, entry);
      if (before === expires) return true;
      // An entry that gains an expiry, or loses it, changes its size.
      if (before === NEVER || expires === NEVER) this.index.put(copyOfValue(this.memory, entry), expires);
      else this.index.replaceExpiry(entry, expires);
      return true;
    });
  }

  getOrInsert(key: K, value: V, options?: ExpiryOptions): V {
    return this.getOrStore(key, () => value, this.expiryFrom(options));
  }

  getOrInsertComputed(key: K, compute: (key: K) => V, options?: ExpiryOptions): V {
    checkCallback('The second argument of getOrInsertComputed', compute);
    const keyAsStored = Object.is(key, -0) ? (0 as K) : key;
    return this.getOrStore(key, () => synchronous(compute(keyAsStored)), this.expiryFrom(options));
  }

  delete(key: K): boolean {
    this.index.setKey(this.coding.storedKey(key));
    return this.guard.write(() => {
      const entry = this.index.find();
      if (entry === 0) return false;
      const wasThere = !this.index.checks.isExpired(entry);
      this.index.remove();
      return wasThere;
    });
  }

  bind(key: K, value: V, options?: ExpiryOptions): boolean {
    const expires = this.expiryFrom(options);
    return this.transactions.write(() => {
      if (this.has(key)) return false;
      this.store(this.coding.storedKey(key), value, expires);
      return true;
    });
  }

  tryBind(key: K, value: V, options?: ExpiryOptions): V {
    const expires = this.expiryFrom(options);
    return this.transactions.write(() => {
      // The clock is read only once. The entry might expire between a `has` and a `get`, or as soon as it is stored.
      const storedKey = this.coding.storedKey(key);
      this.index.setKey(storedKey);
      const stored = this.useValue();
      if (stored !== ABSENT) return this.decoded(stored) as V;
      this.store(storedKey, value, expires);
      return this.decoded(this.valueIn(this.index.find())) as V;
    });
  }

  rebind(key: K, value: V, options?: ExpiryOptions): V | undefined {
    return this.transactions.write(() => {
      const before = this.getWithoutUse(key);
      this.set(key, value, options);
      return before;
    });
  }

  unbind(key: K): V | undefined {
    return this.transactions.write(() => {
      const before = this.getWithoutUse(key);
      this.delete(key);
      return before;
    });
  }

  update(key: K, fn: (old: V | undefined) => V, options?: ExpiryOptions): V {
    checkCallback('The second argument of update', fn);
    const expiryIfNew = this.expiryFrom(options);
    return this.guard.write(() => {
      const storedKey = detached(this.coding.storedKey(key));
      this.index.setKey(storedKey);
      // One look at the clock decides both the old value and the expiry.
      const entry = this.findLive();
      const expires = entry === 0 ? expiryIfNew : expiryOf(this.memory, entry);
      const value = synchronous(fn(this.decoded(this.valueIn(entry))));
      this.store(storedKey, value, expires);
      return value;
    });
  }

  sweep(): number {
    return sweepAll(this.index.sweeper, (part) => this.guard.write(part), !this.transactions.isInside);
  }

  watch(key: K, options?: AbortOptions): AsyncIterableIterator<V | undefined> {
    const { core, coding } = this;
    const decode = (stored: unknown): V => coding.userValue(stored);
    const subject = oneKey(core, this.guard, this.index, detached(coding.storedKey(key)), decode);
    this.transactions.requireOpen();
    return watch(core.watchLoop, subject, signalFrom(options));
  }

  watchAll(options?: AbortOptions): AsyncIterableIterator<void> {
    this.transactions.requireOpen();
    return watch(this.core.watchLoop, wholeMap(this.core, this.guard, this.index), signalFrom(options));
  }

  /** A key that is there takes no lock. Any other is looked up again under the lock, which `make` then holds too. */
  private getOrStore(key: K, make: () => V, expires: number): V {
    const storedKey = detached(this.coding.storedKey(key));
    const found = this.lookUp(storedKey);
    return found === ABSENT ? this.storeIfAbsent(storedKey, make, expires) : this.coding.userValue(found);
  }

  protected storeIfAbsent(storedKey: unknown, make: () => V, expires: number): V {
    return this.transactions.write(() => {
      this.index.setKey(storedKey);
      const stored = this.readValue();
      if (stored !== ABSENT) return this.coding.userValue(stored);
      const value = make();
      this.store(storedKey, value, expires);
      return value;
    });
  }

  /** The key's stored value, or ABSENT. */
  protected lookUp(storedKey: unknown): unknown {
    this.index.setKey(storedKey);
    return this.counted(this.transactions.read(this.useValue));
  }

  protected getWithoutUse(key: K): V | undefined {
    this.index.setKey(this.coding.storedKey(key));
    return this.decoded(this.transactions.read(this.readValue));
  }

  /** Is given the outcome of each lookup once, and returns it. */
  protected counted(stored: unknown): unknown {
    return stored;
  }

  protected readonly readValue = (): unknown => {
    this.guard.check();
    const { checks } = this.index;
    const entry = this.index.find();
    return entry === 0 || checks.isExpired(entry) ? ABSENT : checks.checkedValueOf(entry);
  };

  /** `readValue`, where a cache is to count a use of the key. */
  protected readonly useValue = this.readValue;

  private readonly readExpiry = (): number | undefined => {
    this.guard.check();
    const entry = this.findLive();
    return entry === 0 ? undefined : expiryOf(this.memory, entry);
  };

  private findLive(): Pointer {
    const entry = this.index.checks.checked(this.index.find());
    return entry === 0 || hasExpired(this.memory, entry) ? 0 : entry;
  }

  protected valueIn(entry: Pointer): unknown {
    return entry === 0 ? ABSENT : valueOf(this.memory, entry);
  }

  private expiryFrom(options: ExpiryOptions | undefined): number {
    return expiryFrom(options, this.defaultExpiry);
  }

  private decoded(stored: unknown): V | undefined {
    return stored === ABSENT ? undefined : this.coding.userValue(stored);
  }

  private store(storedKey: unknown, value: V, expires: number): void {
    // Reading a tuple may run a getter, and no user code may run once the value is encoded.
    const key = Array.isArray(storedKey) ? [...storedKey] : storedKey;
    const storedValue = this.coding.storedValue(value);
    this.index.setKey(key);
    this.index.expectWrite?.();
    this.room.write(() => {
      this.guard.check();
      this.put(storedValue, expires);
    });
  }

  private asTarget(expires: number): WriteTarget {
    const { memory, transactions, index, room, guard } = this;
    const allowsBulk = room === this.core.reclaimer && index.sweeper.allocator === 0;
    const put = (value: EncodedValue): void => this.put(value, expires);
    return { memory, transactions, index, room, allowsBulk, check: () => guard.check(), put };
  }

  private put(value: EncodedValue, expires: number): void {
    const { index } = this;
    if (index.sweeper.hasExpiring) index.sweeper.step();
    index.put(value, expires);
  }
}
