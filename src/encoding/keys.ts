// A key is stored as a type and bytes. Two keys are equal when their types and their bytes are.
//
//   0  a well-formed string   UTF-8
//   1  any other string       UTF-16, little-endian
//   2  a number               f64, with 0 for −0 and one pattern for every NaN
//   3  a bigint               ASCII: '-' if negative, then lower-case hexadecimal digits
//   4  bytes, or the output of a key codec
//   5  any key of a sorted map, in the form that ordered/format.ts draws
import { isBytes, wrongType } from '../common/checks';
import { heapError, type HeapError } from '../common/errors';
import { halfSipHash, type Secret } from './hash';

/** 1, 1n and '1' are three keys. Numbers compare as in a Map, and bytes by their contents. */
export type Key = string | number | bigint | Uint8Array;

export const enum KeyType {
  Utf8 = 0,
  Utf16 = 1,
  Number = 2,
  BigInt = 3,
  Bytes = 4,
  Ordered = 5,
}

export const MAX_KEY_BYTES = 65536;
/** Up to this length, copying a string's characters in a loop is quicker than a call into Node. */
const SHORT_STRING = 56;
const PADDING_BYTES = 8;
const NAN_HIGH_WORD = 0x7ff80000;

/** The most bytes that a stored key of this type has. The tag of a sorted map's key does not count. */
export function maxStoredKeyBytes(type: KeyType): number {
  return type === KeyType.Ordered ? MAX_KEY_BYTES + 1 : MAX_KEY_BYTES;
}

export function keyTooLarge(path: string, length: number): HeapError {
  const problem = `a key or name of ${length} bytes is past the limit of ${MAX_KEY_BYTES}`;
  return heapError('HEAP_TOO_LARGE', path, `${problem}. Use a shorter one, or a digest`);
}

/** Holds one key at a time, encoded and hashed, in a reused buffer. The key's bytes are followed by zeros. */
export class EncodedKey {
  bytes = Buffer.alloc(SHORT_STRING + PADDING_BYTES);
  view = new DataView(this.bytes.buffer, this.bytes.byteOffset);
  type = KeyType.Utf8;
  length = 0;
  hash = 0;
  private readonly secret0: number;
  private readonly secret1: number;

  /** `path` is the heap's, for messages. */
  constructor(
    secret: Secret,
    private readonly path: string,
  ) {
    [this.secret0, this.secret1] = secret;
  }

  set(key: unknown): this {
    if (typeof key === 'string') return this.setString(key);
    if (typeof key === 'number') return this.setNumber(key);
    if (typeof key === 'bigint') return this.setText(KeyType.BigInt, key.toString(16), 'latin1');
    if (isBytes(key)) return this.setBytes(KeyType.Bytes, key);
    throw wrongType('A key', 'a string, a number, a bigint or a Uint8Array', key);
  }

  /** Sets the key from its stored type and bytes. */
  setBytes(type: KeyType, bytes: Uint8Array): this {
    this.makeRoomWithinLimit(type, bytes.length);
    if (bytes.length > 0) this.bytes.set(bytes);
    return this.finish(type, bytes.length);
  }

  /** Sets the stored form of a sorted map's key, or a bound of a range. Each character stands for one byte. */
  setOrdered(stored: string): this {
    const { length } = stored;
    this.makeRoom(length);
    const { bytes } = this;
    if (length > SHORT_STRING) bytes.write(stored, 'latin1');
    else for (let index = 0; index < length; index++) bytes[index] = stored.charCodeAt(index);
    return this.finish(KeyType.Ordered, length);
  }

  private setString(key: string): this {
    if (key.length <= SHORT_STRING && this.copyAscii(key)) return this.hashed(KeyType.Utf8, key.length);
    return key.isWellFormed() ? this.setText(KeyType.Utf8, key, 'utf8') : this.setText(KeyType.Utf16, key, 'utf16le');
  }

  /** False if it is not ASCII. It stores whole words, since the hash could not load a word of new bytes at once. */
  private copyAscii(key: string): boolean {
    const { view } = this;
    const { length } = key;
    let allBits = 0;
    let word = 0;
    let at = 0;
    for (; at + 4 <= length; at += 4) {
      const a = key.charCodeAt(at);
      const b = key.charCodeAt(at + 1);
      const c = key.charCodeAt(at + 2);
      const d = key.charCodeAt(at + 3);
      allBits |= a | b | c | d;
      view.setInt32(at, a | (b << 8) | (c << 16) | (d << 24), true);
    }
    for (let index = length - 1; index >= at; index--) {
      const code = key.charCodeAt(index);
      allBits |= code;
      word = (word << 8) | code;
    }
    view.setInt32(at, word, true);
    view.setInt32(at + 4, 0);
    return allBits < 0x80;
  }

  private setText(type: KeyType, text: string, encoding: BufferEncoding): this {
    this.makeRoomWithinLimit(type, Buffer.byteLength(text, encoding));
    return this.finish(type, this.bytes.write(text, encoding));
  }

  private setNumber(key: number): this {
    if (Number.isNaN(key)) {
      this.view.setUint32(0, 0, true);
      this.view.setUint32(4, NAN_HIGH_WORD, true);
    } else {
      this.view.setFloat64(0, key + 0, true);
    }
    return this.finish(KeyType.Number, 8);
  }

  private makeRoomWithinLimit(type: KeyType, length: number): void {
    if (length > maxStoredKeyBytes(type)) throw keyTooLarge(this.path, length);
    this.makeRoom(length);
  }

  private makeRoom(length: number): void {
    if (length + PADDING_BYTES <= this.bytes.length) return;
    this.bytes = Buffer.alloc(2 * length + PADDING_BYTES);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset);
  }

  private finish(type: KeyType, length: number): this {
    this.view.setInt32(length, 0);
    return this.hashed(type, length);
  }

  private hashed(type: KeyType, length: number): this {
    this.type = type;
    this.length = length;
    this.hash = halfSipHash(this.view, length, this.secret0, this.secret1);
    return this;
  }
}

/** The key in [start, end), sharing no memory with `bytes`. Undefined if they are not a valid key of a hash table. */
export function decodeKey(type: KeyType, bytes: Buffer, start: number, end: number): Key | undefined {
  switch (type) {
    case KeyType.Utf8:
      return bytes.toString('utf8', start, end);
    case KeyType.Utf16:
      return bytes.toString('utf16le', start, end);
    case KeyType.Number:
      return end - start === 8 ? bytes.readDoubleLE(start) : undefined;
    case KeyType.BigInt: {
      const [, sign, digits] = /^(-?)([0-9a-f]+)$/.exec(bytes.toString('latin1', start, end)) ?? [];
      return digits === undefined ? undefined : BigInt(`0x${digits}`) * (sign ? -1n : 1n);
    }
    case KeyType.Bytes: {
      const copy = Buffer.allocUnsafeSlow(end - start);
      bytes.copy(copy, 0, start, end);
      return copy;
    }
    default:
      return undefined;
  }
}

/** Copies a key that user code could change before it is used. Only a Uint8Array or a tuple can be changed. */
export function detached<T>(key: T): T {
  if (typeof key !== 'object') return key;
  return (Array.isArray(key) ? Array.from(key, detachedBytes) : detachedBytes(key)) as T;
}

function detachedBytes(key: unknown): unknown {
  return isBytes(key) ? Uint8Array.prototype.slice.call(key) : key;
}
