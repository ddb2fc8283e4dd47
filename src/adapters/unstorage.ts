import type { Heap, HeapOptions } from '../index';
import { AdapterHeap, isHeap } from './adapter-heap';
import { Items, type Item } from './unstorage-items';
import { ItemWatcher } from './unstorage-watcher';

/** How to keep items. Give `path` or `heap`. The heap's own options apply with a path. */
export interface EverheapDriverOptions extends HeapOptions {
  /** Where the heap is. `dispose` closes it. */
  path?: string | URL;
  /** A heap that is open already. `dispose` leaves it open. */
  heap?: Heap;
  /** The name of the sorted map that holds the items. Default 'unstorage'. */
  map?: string;
  /** The seconds to keep an item that is stored with no `ttl` of its own. Default 0, which is for ever. */
  ttl?: number;
}

/** The option that a write takes. */
export interface EverheapItemOptions {
  /** The seconds to keep the item. 0 is for ever. */
  ttl?: number;
}

/** unstorage's `Driver`, restated so that these types need no other package. Each write is one commit. */
export interface EverheapDriver {
  /** 'everheap'. */
  name: string;
  /** Tells unstorage that items can expire. */
  flags: { ttl: boolean };
  /** What the driver was made with. */
  options: EverheapDriverOptions;
  /** The heap, for `flush`, `backup` and the like. */
  getInstance(): Heap;
  /** Whether the key is there. */
  hasItem(key: string): boolean;
  /** What was stored, or null. */
  getItem(key: string): string | object | null;
  /** The same. Bytes come back in the type that they were stored in. */
  getItemRaw(key: string): unknown;
  /** `getItem` for each key, all from one committed state. */
  getItems(items: { key: string }[]): { key: string; value: string | object | null }[];
  /** When the item was written, its bytes if it is text or bytes, and the seconds that it has left if it expires. */
  getMeta(key: string): { mtime: Date; size?: number; ttl?: number } | null;
  /** The keys under a base, in order. */
  getKeys(base?: string): string[];
  /** Stores a text. */
  setItem(key: string, value: string, options?: EverheapItemOptions): void;
  /** Stores bytes, or any other value that a heap can keep. */
  setItemRaw(key: string, value: unknown, options?: EverheapItemOptions): void;
  /** Stores all of the items, or none of them. */
  setItems(items: { key: string; value: string; options?: EverheapItemOptions }[], common?: EverheapItemOptions): void;
  /** Removes the item. */
  removeItem(key: string): void;
  /** Removes the items under a base. */
  clear(base?: string): void;
  /** Reports each key that any process updates or removes, or that expires. Returns the function that ends this. */
  watch(listener: (event: 'update' | 'remove', key: string) => unknown): () => void;
  /** Ends the watching, and closes the heap if this driver opened it. */
  dispose(): void;
}

function checkTtl(ttl: unknown): void {
  if (typeof ttl !== 'number') throw new TypeError(`ttl must be a number of seconds, not of type ${typeof ttl}`);
  if (!(ttl >= 0)) throw new RangeError(`ttl must be 0 or more, not ${ttl}`);
}

function expiryAfter(ttl: number): number {
  checkTtl(ttl);
  return ttl === 0 ? Infinity : Date.now() + ttl * 1000;
}

/** A base is whole segments of a key, so `user` does not cover `users:ada`. */
function prefixOf(base = ''): string {
  return base === '' || base.endsWith(':') ? base : `${base}:`;
}

function valueOf(item: Item | undefined): string | object | null {
  return (item?.value ?? null) as string | object | null;
}

function metaOf({ value, mtime }: Item, expiresAt: number): ReturnType<EverheapDriver['getMeta']> {
  const hasSize = typeof value === 'string' || ArrayBuffer.isView(value);
  return {
    mtime: new Date(mtime),
    ...(hasSize && { size: Buffer.byteLength(value as string | Uint8Array) }),
    ...(expiresAt < Infinity && { ttl: Math.ceil((expiresAt - Date.now()) / 1000) }),
  };
}

/** unstorage calls a driver's methods without `this`. */
function driverOver(items: Items, defaultTtl: number, options: EverheapDriverOptions): EverheapDriver {
  const watchers = new Set<ItemWatcher>();
  /** This driver's watchers hear of its write before the caller's `await` ends, as with unstorage's own drivers. */
  const changed = (): void => watchers.forEach((watcher) => queueMicrotask(() => watcher.catchUp()));
  const get = (key: string): string | object | null => valueOf(items.read((map) => map?.get(key)));
  const setMany = (writes: { key: string; value: unknown; options?: EverheapItemOptions }[], ttl: number): void => {
    items.set(writes.map(({ key, value, options }) => ({ key, value, expiresAt: expiryAfter(options?.ttl ?? ttl) })));
    changed();
  };
  const set: EverheapDriver['setItemRaw'] = (key, value, options) => setMany([{ key, value, options }], defaultTtl);

  return {
    name: 'everheap',
    flags: { ttl: true },
    options,
    getInstance: () => items.source.heap,
    hasItem: (key) => items.read((map) => map?.has(key) ?? false),
    getItem: get,
    getItemRaw: get,
    getItems(wanted) {
      const found = items.read((map) => map?.getMany(wanted.map(({ key }) => key)));
      return wanted.map(({ key }, index) => ({ key, value: valueOf(found?.[index]) }));
    },
    getMeta(key) {
      const [item, expiresAt] = items.read((map) => [map?.get(key), map?.expiresAt(key)] as const);
      return item && expiresAt !== undefined ? metaOf(item, expiresAt) : null;
    },
    getKeys: (base) => items.read((map) => [...(map?.keys({ prefix: prefixOf(base) }) ?? [])]),
    setItem: set,
    setItemRaw: set,
    setItems: (writes, common) => setMany(writes, common?.ttl ?? defaultTtl),
    removeItem(key) {
      items.delete(key);
      changed();
    },
    clear(base) {
      items.clear(prefixOf(base));
      changed();
    },
    watch(listener) {
      const watcher = new ItemWatcher(items, listener);
      watchers.add(watcher);
      return () => {
        watchers.delete(watcher);
        watcher.stop();
      };
    },
    dispose() {
      for (const watcher of watchers) watcher.stop();
      watchers.clear();
      items.source.release();
    },
  };
}

/** An unstorage driver in a heap: `createStorage({ driver: everheapDriver({ path: 'app.heap' }) })`. */
export function everheapDriver(options: EverheapDriverOptions): EverheapDriver;
/** The same, with the arguments that the other adapters take. */
export function everheapDriver(
  pathOrHeap: string | URL | Heap,
  options?: Omit<EverheapDriverOptions, 'path' | 'heap'>,
): EverheapDriver;
export function everheapDriver(first: EverheapDriverOptions | string | URL | Heap, rest = {}): EverheapDriver {
  const isPath = typeof first === 'string' || (first as Partial<URL> | undefined)?.href !== undefined;
  const given = isHeap(first) ? { heap: first } : isPath ? { path: first } : first;
  const options = { ...rest, ...(given as EverheapDriverOptions) };
  const { path, heap, map = 'unstorage', ttl = 0, ...heapOptions } = options;
  const pathOrHeap = path ?? heap;
  if (pathOrHeap === undefined || (path && heap)) throw new TypeError('Give everheapDriver either a path or a heap');
  if (typeof map !== 'string') throw new TypeError(`map must be a string, not of type ${typeof map}`);
  checkTtl(ttl);
  return driverOver(new Items(new AdapterHeap(pathOrHeap, heapOptions), map), ttl, options);
}
