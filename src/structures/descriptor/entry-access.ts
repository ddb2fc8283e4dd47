import type { Key } from '../../encoding/keys';
import type { Core } from '../core/core';
import type { Read } from '../entry/arena';
import type { Codec } from '../entry/codec';
import type { ExpiryOptions } from '../entry/expiry';
import type { StoredBinding } from '../names/binding';

/** One entry. What a codec encoded is left as its bytes. */
export interface Entry {
  /** The key. */
  key: Key;
  /** The value or, in a multimap, the Set of them. */
  value: unknown;
  /** When it expires, in ms since 1970, if it does. */
  expires?: number;
}

export interface EntryList {
  readonly size: number;
  entries(): IterableIterator<Entry>;
  has(key: Key): boolean;
}

export interface EntryStore {
  readonly map: { has(key: Key): boolean; get(key: Key): unknown; delete(key: Key): boolean };
  /** Stores a value or, if each key has a set of them, adds one. */
  put(key: Key, value: unknown, expiry?: ExpiryOptions): void;
}

/** How a structure's entries are reached by a caller that knows neither its kind nor its codecs. */
export interface EntryAccess {
  /** True if each key has a set of values, which are of the same types as keys. */
  readonly holdsSets: boolean;
  readonly canExpire: boolean;
  /** Runs inside a read. Each later step of the list runs inside `read`. */
  list(core: Core, binding: StoredBinding, read: Read): EntryList;
  /** Opens the structure of this name, or creates it. */
  open(core: Core, name: string, codecs: { keys?: Codec<Key>; values?: Codec<unknown> }): EntryStore;
}
