// What a user says about entries: how they are encoded, when they expire, and how many a cache holds.
import { checkNumber, checkOptions } from '../../common/checks';
import { NEVER } from './entry';

/** Turns keys or values into bytes and back, in place of the built-in encoding. */
export interface Codec<T> {
  /**
   * `name` is stored with the map. Opening the map with a codec of another name is HEAP_WRONG_TYPE.
   *
   * @example
   * ```ts
   * import { Heap, type Codec } from 'everheap';
   *
   * const urls: Codec<URL> = {
   *   name: 'url',
   *   encode: (url) => Buffer.from(url.href),
   *   decode: (bytes) => new URL(Buffer.from(bytes).toString()),
   * };
   * const links = Heap.open('app.heap').map('links', { values: urls });
   * console.log(links.set('home', new URL('https://example.com')).get('home')?.host);
   * ```
   */
  name: string;
  /** `encode(value)` returns the bytes to store. */
  encode(value: T): Uint8Array;
  /** `decode(bytes)` returns the value. It is given a copy of the bytes, which it may keep. */
  decode(bytes: Uint8Array): T;
}

/** When an entry expires. Give one or the other. */
export interface ExpiryOptions {
  /**
   * `ttl` is the number of ms from now until the entry expires. With 0 it has expired already, and with `Infinity` it
   * never does.
   */
  ttl?: number;
  /** `expiresAt` is the time at which the entry expires, in ms since 1970. `Infinity` is never. */
  expiresAt?: number;
}

/** What a cache stores of its options. One that is left out stays as it is stored, and `Infinity` removes one. */
export interface CacheLimits {
  /** `maxEntries` is the most entries that the cache holds. */
  maxEntries?: number;
  /** `maxBytes` is the most heap space that the entries take, with their share of the index. */
  maxBytes?: number;
  /** `ttl` is the number of ms after which an entry expires, if the call that stores it gives no expiry. */
  ttl?: number;
}

/** Checks a user's options, and returns the time in ms since 1970, or `byDefault` if they give none. */
export function expiryFrom(options: ExpiryOptions | undefined, byDefault = NEVER): number {
  if (options === undefined) return byDefault;
  checkOptions(options, ['ttl', 'expiresAt']);
  const { ttl, expiresAt } = options;
  if (expiresAt !== undefined) {
    if (ttl !== undefined) throw new TypeError('Give ttl or expiresAt, not both');
    checkNumber('expiresAt', expiresAt, 0);
    return expiresAt;
  }
  if (ttl === undefined) return byDefault;
  checkNumber('ttl', ttl, 0);
  return Date.now() + ttl;
}

/** The same, for a call where leaving the expiry out would more likely be a mistake than a wish to clear it. */
export function requiredExpiryFrom(options: ExpiryOptions | undefined): number {
  const expires = expiryFrom(options);
  if (options?.ttl !== undefined || options?.expiresAt !== undefined) return expires;
  throw new TypeError('Give { ttl } or { expiresAt }. To clear an expiry, give { ttl: Infinity }');
}
