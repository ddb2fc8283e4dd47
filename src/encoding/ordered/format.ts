// The stored form of a sorted map's key. Its bytes, compared as unsigned numbers, are in the order of the keys.
//
//   01  bytes             the bytes
//   02  a string          UTF-8, in which a lone surrogate takes three bytes, as the code points beside it do
//   f8  a number          f64, big-endian, with the sign bit flipped. In a negative number every bit is flipped
//   f9  a bigint below 0  the same as for its magnitude, with every bit flipped
//   fa  any other bigint  a big-endian u16, and so many bytes of magnitude, the highest first
//   fc  a tuple           its elements, each with its tag
//
// A string that is a whole key leaves its tag out if its first byte is above 02, since no other tag can begin UTF-8.
// In a tuple, bytes and strings end with 00. Before that, 00 is written as 01 01, and 01 as 01 02.
import type { Key } from '../keys';

/** A key of a sorted map. A tuple is flat, and comes back as an array. */
export type SortedKey = Key | readonly Key[];

/** Bytes as a string with one character for each. JavaScript compares such strings as it would the bytes. */
export type ByteString = string;

export const enum OrderedTag {
  Bytes = 0x01,
  String = 0x02,
  Number = 0xf8,
  NegativeBigInt = 0xf9,
  BigInt = 0xfa,
  Tuple = 0xfc,
}

export const NUMBER_BYTES = 8;
export const BIGINT_LENGTH_BYTES = 2;

const NOT_ASCII = /[\x80-\uffff]/;

export function isAscii(text: string): boolean {
  return !NOT_ASCII.test(text);
}

/** Whether a stored key, or a string, begins with a byte that stands for itself and is no tag. */
export function isUntagged(stored: ByteString): boolean {
  const first = stored.charCodeAt(0);
  return first > OrderedTag.String && first < OrderedTag.Number;
}

export function withBitsFlipped(bytes: ByteString): ByteString {
  return (Buffer.from(bytes, 'latin1').map((byte) => ~byte) as Buffer).toString('latin1');
}

/** How many bytes the two have in common at their start. */
export function commonPrefixLength(a: ByteString, b: ByteString): number {
  let length = 0;
  while (length < a.length && a.charCodeAt(length) === b.charCodeAt(length)) length++;
  return length;
}

/** The least bytes that are greater than these. */
export function justAbove(bytes: ByteString): ByteString {
  return `${bytes}\0`;
}
