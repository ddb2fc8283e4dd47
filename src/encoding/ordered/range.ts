// Turns a user's conditions on keys into one range of stored keys.
import { checkOptions, isBytes, wrongType } from '../../common/checks';
import type { Key } from '../keys';
import type { OrderedEncoder } from './encode';
import { justAbove, OrderedTag, type ByteString, type SortedKey } from './format';

/** Conditions on the keys of a sorted map. A key must meet all that are given. */
export interface KeyRange {
  /** `gt` matches the keys above this one. */
  gt?: SortedKey | undefined;
  /** `gte` matches this key and those above it. */
  gte?: SortedKey | undefined;
  /** `lt` matches the keys below this one. */
  lt?: SortedKey | undefined;
  /** `lte` matches this key and those below it. */
  lte?: SortedKey | undefined;
  /**
   * `prefix` matches the strings or the bytes that begin so, or the tuples that begin with these whole elements. A key
   * that equals the prefix matches too.
   */
  prefix?: string | Uint8Array | readonly Key[] | undefined;
}

export const RANGE_OPTIONS: readonly (keyof KeyRange)[] = ['gt', 'gte', 'lt', 'lte', 'prefix'];

/** The stored keys from `from` on that are below `to`. With no `to`, it has no end. */
export interface ByteRange {
  from: ByteString;
  to: ByteString | undefined;
}

export const ALL_KEYS: ByteRange = { from: '', to: undefined };

export function isInRange(key: ByteString, { from, to }: ByteRange): boolean {
  return key >= from && (to === undefined || key < to);
}

/** The least bytes that are above all that begin with these. No stored key begins with ff, so there always are some. */
function aboveAllWith(prefix: ByteString): ByteString {
  let last = prefix.length - 1;
  while (prefix.charCodeAt(last) === 0xff) last--;
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}

function rangeOfPrefix(encoder: OrderedEncoder, prefix: unknown): ByteRange {
  if (typeof prefix !== 'string' && !isBytes(prefix) && !Array.isArray(prefix)) {
    throw wrongType('prefix', 'a string, a Uint8Array or an array', prefix);
  }
  const from = encoder.encode(prefix);
  // Most strings have no tag, so nothing but the numbers after them marks their end.
  return { from, to: prefix === '' ? String.fromCharCode(OrderedTag.Number) : aboveAllWith(from) };
}

/** Bytes or a Date in place of a range may have no field to refuse, and would then stand for all keys. */
export function checkRange(range: unknown, known: readonly string[]): void {
  if (Object.prototype.toString.call(range) !== '[object Object]') throw wrongType('A range', 'an object', range);
  checkOptions(range, known);
}

/** The caller has called `checkRange`. A condition that is undefined counts as left out. */
export function byteRangeOf(encoder: OrderedEncoder, { gt, gte, lt, lte, prefix }: KeyRange): ByteRange {
  const range = prefix === undefined ? { from: '', to: undefined } : rangeOfPrefix(encoder, prefix);
  if (gt !== undefined) raise(range, justAbove(encoder.encode(gt, 'gt')));
  if (gte !== undefined) raise(range, encoder.encode(gte, 'gte'));
  if (lt !== undefined) lower(range, encoder.encode(lt, 'lt'));
  if (lte !== undefined) lower(range, justAbove(encoder.encode(lte, 'lte')));
  return range;
}

function raise(range: ByteRange, from: ByteString): void {
  if (from > range.from) range.from = from;
}

function lower(range: ByteRange, to: ByteString): void {
  if (range.to === undefined || to < range.to) range.to = to;
}
