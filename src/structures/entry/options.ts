// What a user says about entries: how they are encoded, and when they expire.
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

/** Checks a user's options, and returns the time in ms since 1970. */
export function expiryFrom(options: ExpiryOptions | undefined): number {
  if (options === undefined) return NEVER;
  checkOptions(options, ['ttl', 'expiresAt']);
  const { ttl, expiresAt } = options;
  if (expiresAt !== undefined) {
    if (ttl !== undefined) throw new TypeError('Give ttl or expiresAt, not both');
    checkNumber('expiresAt', expiresAt, 0);
    return expiresAt;
  }
  if (ttl === undefined) return NEVER;
  checkNumber('ttl', ttl, 0);
  return Date.now() + ttl;
}

/** The same, for a call where leaving the expiry out would more likely be a mistake than a wish to clear it. */
export function requiredExpiryFrom(options: ExpiryOptions | undefined): number {
  const expires = expiryFrom(options);
  if (options?.ttl !== undefined || options?.expiresAt !== undefined) return expires;
  throw new TypeError('Give { ttl } or { expiresAt }. To clear an expiry, give { ttl: Infinity }');
}
