// What a user says about entries: how they are encoded, when they expire, and how many a cache holds.
import { checkNumber, checkOptions } from '../../common/checks';
import { NEVER } from './entry';

/** Turns keys or values into bytes and back, in place of the built-in encoding. */
export interface Codec<T> {
  /** Stored with the map. Opening it with a codec of another name is HEAP_WRONG_TYPE. */
  name: string;
  /** Two keys are equal when their bytes are. */
  encode(value: T): Uint8Array;
  /** Is given a copy, which it may keep. */
  decode(bytes: Uint8Array): T;
}

/** When an entry expires. Give one or the other. */
export interface ExpiryOptions {
  /** In so many ms from now. */
  ttl?: number;
  /** At this time, in ms since 1970, as `expiresAt(key)` gives it: `Infinity` is never. */
  expiresAt?: number;
}

/** What a cache stores of its options. One that is left out stays as it is stored, and `Infinity` removes one. */
export interface CacheLimits {
  /** The most entries that it holds. */
  maxEntries?: number;
  /** The most heap space that its entries take, with their share of the index. */
  maxBytes?: number;
  /** In how many ms an entry expires, if the call that stores it does not say. */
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
