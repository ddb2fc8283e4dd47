import { checkNumber, checkOptions } from '../../common/checks';
import { NEVER } from './entry';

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
