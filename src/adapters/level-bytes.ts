// How Level's keys, values and ranges are kept in a sorted map.
//
// To Level a key is bytes, whether it was given as text or not. It is stored as a string with one character for each
// byte. That keeps the order, and an ASCII key is stored unchanged, which is fast and easy to read.
import type { HeapSortedMap, KeyRange } from '../index';

/** The forms in which abstract-level hands keys and values over, and wants them back. */
export type Format = 'utf8' | 'buffer';
export type Data = string | Uint8Array;

export type LevelMap = HeapSortedMap<string, unknown>;

/** Level's bounds, already in the form of their key encoding. */
export interface LevelRange {
  gt?: Data;
  gte?: Data;
  lt?: Data;
  lte?: Data;
}

/** A range of stored keys. */
export type StoredRange = { [Bound in keyof LevelRange]?: string } & Pick<KeyRange, 'prefix'>;

const NOT_ASCII = /[\x80-\uffff]/;

/** An encoding that promises Buffers may well give other Uint8Arrays. */
function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function storedKey(key: Data): string {
  if (typeof key !== 'string') return asBuffer(key).toString('latin1');
  return NOT_ASCII.test(key) ? Buffer.from(key).toString('latin1') : key;
}

export function keyIn(format: Format, stored: string): Data {
  if (format === 'buffer') return Buffer.from(stored, 'latin1');
  return NOT_ASCII.test(stored) ? Buffer.from(stored, 'latin1').toString() : stored;
}

/** Text is UTF-8 to Level, which has no lone surrogates. */
export function storedValue(value: Data): Data {
  return typeof value === 'string' ? value.toWellFormed() : asBuffer(value);
}

export function valueIn(format: Format, stored: unknown): Data | undefined {
  if (typeof stored === 'string') return format === 'utf8' ? stored : Buffer.from(stored);
  if (Buffer.isBuffer(stored)) return format === 'utf8' ? stored.toString() : stored;
  if (stored === undefined) return undefined;
  throw new TypeError('This map has a value that is neither text nor bytes, so it was not stored through Level');
}

/** In Level, `gte` overrules `gt`, and `lte` overrules `lt`. The prefix leaves out keys that are not strings. */
export function storedRange({ gt, gte, lt, lte }: LevelRange): StoredRange {
  const range: StoredRange = { prefix: '' };
  if (gte !== undefined) range.gte = storedKey(gte);
  else if (gt !== undefined) range.gt = storedKey(gt);
  if (lte !== undefined) range.lte = storedKey(lte);
  else if (lt !== undefined) range.lt = storedKey(lt);
  return range;
}
