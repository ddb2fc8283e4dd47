// Where the entries of a Keyv namespace N lie. Keyv 5 puts `N:` before each key, and its default namespace is 'keyv'.
// Keyv 6 does neither.
//
//   written by                                    map         stored key
//   Keyv 5                                        keyv:N      the string N:KEY, or KEY without `useKeyPrefix`
//   Keyv 6                                        keyv:N      the string KEY
//   Keyv 6, where KEY itself begins with N:       keyv:N      the bytes of KEY's JSON, so it is not taken for Keyv 5's
//   either, with no namespace                     keyv:       the string KEY
import type { ExpiryOptions } from '../index';
import { hasCode, type AdapterHeap } from './adapter-heap';
import { openAsStored, openWithBounds, type Bounds, type NamespaceMap, type StoredKey } from './keyv-bounds';

const KEYV_5_DEFAULT = 'keyv';

function escapeKey(key: string): Uint8Array {
  return Buffer.from(JSON.stringify(key));
}

/** Undefined for a key that `escapeKey` did not make. */
function unescapeKey(stored: StoredKey, namespace: string): string | undefined {
  if (typeof stored !== 'object') return undefined;
  const json = Buffer.from(stored).toString();
  return json.startsWith(JSON.stringify(`${namespace}:`).slice(0, -1)) ? JSON.parse(json) : undefined;
}

/** A namespace whose keys are stored as they are given. Only a write creates its map. */
export class Namespace {
  private readonly mapName: string;

  constructor(
    private readonly source: AdapterHeap,
    readonly name: string,
    private readonly bounds?: Bounds,
  ) {
    this.mapName = `keyv:${name}`;
  }

  /** The map for a write. Call it before a transaction too, so that the bounds are set outside that. */
  open(): NamespaceMap {
    const { source, mapName, bounds } = this;
    if (bounds) return source.opened(`bounded ${mapName}`, () => openWithBounds(source.heap, mapName, bounds));
    return source.opened(mapName, () => openAsStored(source.heap, mapName));
  }

  /** The map for a read or a removal, if there is one. */
  openExisting(): NamespaceMap | undefined {
    const { source, mapName } = this;
    if (!source.hasOpened(mapName) && source.heap.find(mapName) === undefined) return undefined;
    return source.opened(mapName, () => this.withBoundsIfPossible() ?? openAsStored(source.heap, mapName));
  }

  get(key: StoredKey): unknown {
    return this.openExisting()?.get(key);
  }

  has(key: StoredKey): boolean {
    return this.openExisting()?.has(key) ?? false;
  }

  /** True also for a damaged entry, which `has` refuses and `delete` removes. */
  mayHave(key: StoredKey): boolean {
    try {
      return this.has(key);
    } catch (error) {
      if (hasCode(error, 'HEAP_CORRUPT')) return true;
      throw error;
    }
  }

  set(key: StoredKey, value: unknown, expiry: ExpiryOptions | undefined): void {
    this.open().set(key, value, expiry);
  }

  delete(key: StoredKey): boolean {
    return this.openExisting()?.delete(key) ?? false;
  }

  clear(): void {
    this.openExisting()?.clear();
  }

  keys(): Iterable<StoredKey> {
    return this.openExisting()?.keys() ?? [];
  }

  entries(): Iterable<[StoredKey, unknown]> {
    return this.openExisting()?.entries() ?? [];
  }

  /** Leaves out the keys that only Keyv 6 can name. */
  *list(): Generator<[string, unknown]> {
    for (const [stored, value] of this.entries()) {
      if (unescapeKey(stored, this.name) === undefined) yield [stored as string, value];
    }
  }

  /** Reading goes on where the bounds cannot be stored. Each write tries again, and throws the reason. */
  private withBoundsIfPossible(): NamespaceMap | undefined {
    try {
      return this.bounds && this.open();
    } catch (error) {
      if (hasCode(error, 'HEAP_READ_ONLY', 'HEAP_BUSY', 'HEAP_FULL', 'HEAP_NO_SPACE', 'HEAP_CORRUPT')) return undefined;
      throw error;
    }
  }
}

/** A namespace as Keyv 6 sees it. Where it has no entry of its own for a key, it inherits the one of Keyv 5. */
export class Keyv6Namespace {
  private readonly own: Namespace;
  /** The same as `own`, unless there is no namespace. */
  private readonly inherited: Namespace;
  private readonly prefix: string;

  constructor(
    private readonly source: AdapterHeap,
    name: string,
    bounds?: Bounds,
  ) {
    this.own = new Namespace(source, name, bounds);
    this.inherited = name === '' ? new Namespace(source, KEYV_5_DEFAULT) : this.own;
    this.prefix = `${name || KEYV_5_DEFAULT}:`;
  }

  open(): void {
    this.own.open();
  }

  openExisting(): void {
    this.own.openExisting();
  }

  /** The inherited entry is read first: a `set` in another process moves a key from there, and never back. */
  get(key: string): unknown {
    const inherited = this.inherited.get(this.inheritedKey(key));
    const own = this.own.get(this.ownKey(key));
    return own === undefined ? inherited : own;
  }

  has(key: string): boolean {
    return this.inherited.has(this.inheritedKey(key)) || this.own.has(this.ownKey(key));
  }

  /** Removes the inherited entry, which would otherwise show again when the new one expires. */
  set(key: string, value: unknown, expiry: ExpiryOptions | undefined): void {
    const inheritedKey = this.inheritedKey(key);
    if (!this.inherited.mayHave(inheritedKey)) return this.own.set(this.ownKey(key), value, expiry);
    this.open();
    this.source.heap.transaction(() => {
      this.inherited.delete(inheritedKey);
      this.own.set(this.ownKey(key), value, expiry);
    });
  }

  delete(key: string): boolean {
    this.openExisting();
    return this.source.heap.transaction(() => {
      const wasInherited = this.inherited.delete(this.inheritedKey(key));
      return this.own.delete(this.ownKey(key)) || wasInherited;
    });
  }

  clear(): void {
    // This is not one transaction, because a large one needs space on a disk that may be full.
    try {
      const inherited = this.inherited === this.own ? [] : this.inherited.keys();
      for (const key of inherited) if (this.isInherited(key)) this.inherited.delete(key);
    } finally {
      this.own.clear();
    }
  }

  /** Lists each entry under a key for which `get` would return it. */
  *list(): Generator<[string, unknown]> {
    for (const namespace of new Set([this.own, this.inherited])) {
      for (const [stored, value] of namespace.entries()) {
        const key = this.keyFor(namespace, stored);
        if (key !== undefined) yield [key, value];
      }
    }
  }

  private keyFor(namespace: Namespace, stored: StoredKey): string | undefined {
    if (namespace === this.inherited && this.isInherited(stored)) {
      const names = [stored.slice(this.prefix.length), stored];
      return names.find((key) => this.inheritedKey(key) === stored && !this.own.has(this.ownKey(key)));
    }
    if (namespace !== this.own) return undefined;
    return unescapeKey(stored, namespace.name) ?? (stored as string);
  }

  private isInherited(stored: StoredKey): stored is string {
    return typeof stored === 'string' && stored.startsWith(this.prefix);
  }

  private ownKey(key: string): StoredKey {
    return this.own === this.inherited && this.isInherited(key) ? escapeKey(key) : key;
  }

  /** Keyv 5 adds no prefix to a key that begins with it. */
  private inheritedKey(key: string): string {
    return this.isInherited(key) ? key : `${this.prefix}${key}`;
  }
}
