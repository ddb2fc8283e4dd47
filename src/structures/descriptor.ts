import type { Audit } from '../allocator/audit';
import type { Pointer } from '../allocator/block';
import type { Key } from '../encoding/keys';
import type { SortedKey } from '../encoding/ordered/format';
import type { KeyRange } from '../encoding/ordered/range';
import type { Core } from './core/core';
import type { ExpiringKind } from './core/reclaimer';
import type { Read } from './entry/arena';
import type { Discardable } from './entry/discard';
import type { CacheLimits, Codec, ExpiryOptions } from './entry/options';
import type { NumberedKind, StoredBinding, Target } from './names/binding';
import type { Findings } from './remains/findings';
import type { Remains } from './remains/remains';
import type { TableRemains } from './remains/table-remains';

/** All that the rest of everheap knows of one kind of structure. Each kind's folder has its own in kind.ts. */
export interface Descriptor<Name extends string = string> extends NumberedKind, ExpiringKind {
  readonly name: Name;
  /** True if the binding only names a block of the user's, who may free it, and whose pointer must never change. */
  readonly namesUserBlock?: boolean;
  /** True if other structures depend on it, so that it has to be copied before them. */
  readonly isCopiedFirst?: boolean;
  /** Opens the structure of this name, or creates it. The kind's method on `Heap` calls this. */
  open(core: Core, name: string, ...options: never[]): unknown;
  /** Visits the blocks that it owns. A chunk is not one of them: it counts for the allocator whose pool it is in. */
  walk(core: Core, binding: StoredBinding, visit: (ptr: Pointer) => void): void;
  /** Checks it for `verify`, and claims its blocks. `owner` names it in problems. */
  check(core: Core, binding: StoredBinding, audit: Audit, owner: string): void;
  /** Frees all that it owns. Runs inside a transaction. */
  drop(core: Core, binding: StoredBinding, dropping: Dropping): void;
  /** Copies it into another heap, for `compact` and `salvage`. The caller binds the name. */
  copy(binding: StoredBinding, copying: Copying): Copied;
  /** Describes it for `dump`, at a cost that goes with `limit` and not with its size. */
  summarise(core: Core, binding: StoredBinding, limit: number): Summary;
  /** Present if it holds entries by key, which the commands for maps can then reach. */
  readonly entries?: EntryAccess;
  /** Begins to look for structures of this kind in a damaged heap. */
  recognise(remains: Remains): Recogniser;
}

/** The part of `BindingReport` that depends on the kind. */
export interface Summary {
  size: number;
  summary: string;
  entries: { key: string; value: string }[];
}

/** The heap's part in a drop: it empties indexes, and checks and detaches the views of users' blocks. */
export interface Dropping {
  /** Empties an index, of any size, even on a full disk. */
  empty(entries: Discardable): void;
  freeUserBlock(ptr: Pointer): void;
  /** Call this before freeing a range that may have users' blocks inside it. */
  giveUpRange(start: number, end: number): void;
}

/** The two heaps of a copy. Users' blocks and chunks are already in the new one, at their old pointers. */
export interface Copying {
  readonly from: Core;
  readonly to: Core;
  /** Present if the old heap is damaged. The copy must then read from this, and follow no stored pointer. */
  readonly remains?: Remains;
  /** Present in a salvage, which reports whatever is in doubt. */
  readonly findings?: Findings;
  /** The pools that came with users' chunks. They have no allocator yet. */
  readonly pinnedPools: readonly Pointer[];
  /** The bindings that the structures which are copied first will have in the new heap, by name. */
  readonly copiedFirst: ReadonlyMap<unknown, StoredBinding>;
}

/** Where the copy is. */
export interface Copied extends Pick<Target, 'ptr' | 'serial'> {
  /** What became of its entries. `expected` is how many there were, unless that count is lost. */
  tally?: { copied: number; expired: number; expected: number | undefined };
}

/** One entry. What a codec encoded is left as its bytes. */
export interface Entry<K extends SortedKey = Key> {
  /** The key. Only a sorted map's can be a tuple. */
  key: K;
  /** The value or, in a multimap, the Set of them. */
  value: unknown;
  /** When it expires, in ms since 1970, if it does. */
  expires?: number;
}

export interface EntryList {
  readonly size: number;
  entries(): IterableIterator<Entry<SortedKey>>;
  has(key: SortedKey): boolean;
}

export interface EntryStore {
  readonly map: {
    has(key: SortedKey): boolean;
    get(key: SortedKey): unknown;
    delete(key: SortedKey): boolean;
    clear(): void;
    /** Only a sorted map takes a range. */
    keys(options?: KeyRange & { reverse?: boolean }): IterableIterator<SortedKey>;
  };
  /** Stores a value or, if each key has a set of them, adds one. */
  put(key: SortedKey, value: unknown, expiry?: ExpiryOptions): void;
  /** Present if storing an entry may evict others. It gives how many have been evicted so far. */
  evictions?(): number;
}

/** How a structure's entries are reached by a caller that knows neither its kind nor its codecs. */
export interface EntryAccess {
  /** True if each key has a set of values, which are of the same types as keys. */
  readonly holdsSets: boolean;
  readonly canExpire: boolean;
  /** True if it keeps its keys in order. They may then be tuples, and cannot be NaN or have a codec. */
  readonly isSorted: boolean;
  /** Present if it cannot be created without limits. It gives those that a binding has. */
  limitsOf?(binding: StoredBinding): CacheLimits;
  /** Runs inside a read. Each later step of the list runs inside `read`. */
  list(core: Core, binding: StoredBinding, read: Read): EntryList;
  /** Opens the structure of this name, or creates it. */
  open(
    core: Core,
    name: string,
    codecs: { keys?: Codec<SortedKey>; values?: Codec<unknown> },
    limitsIfNew?: CacheLimits,
  ): EntryStore;
}

/** Finds the structures of one kind in a damaged heap, and adds them to its remains. */
export interface Recogniser {
  /** Is given each binding of its kind that can still be read. */
  byBinding(binding: StoredBinding): void;
  /** Is given each name whose binding is lost. Returns true if the serial is that of one of its structures. */
  bySerial?(name: string, serial: number): boolean;
  /** Whether an index that has lost its binding is of this kind. It may leave out entries that do not suit. */
  byEntries?(table: TableRemains): boolean;
  /** Adds those that have lost their name too. */
  addNameless?(): void;
}
