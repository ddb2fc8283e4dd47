// Turns the stored form that format.ts draws into a user's key. Damaged bytes give undefined, or some other key.
import type { Key } from '../keys';
import {
  BIGINT_LENGTH_BYTES,
  isAscii,
  isUntagged,
  NUMBER_BYTES,
  OrderedTag,
  withBitsFlipped,
  type ByteString,
  type SortedKey,
} from './format';

const SURROGATE_BYTES = /(\xed[\xa0-\xbf][\x80-\xbf])/;
const float = new DataView(new ArrayBuffer(NUMBER_BYTES));

function surrogateFrom(bytes: ByteString): string {
  return String.fromCharCode(0xd000 | ((bytes.charCodeAt(1) & 63) << 6) | (bytes.charCodeAt(2) & 63));
}

function textFrom(bytes: ByteString): string {
  if (isAscii(bytes)) return bytes;
  const parts = bytes.split(SURROGATE_BYTES);
  return parts
    .map((part, index) => (index % 2 ? surrogateFrom(part) : Buffer.from(part, 'latin1').toString()))
    .join('');
}

/** It shares no memory with Node's pool. */
function bufferFrom(bytes: ByteString): Buffer {
  return Buffer.alloc(bytes.length, bytes, 'latin1');
}

/** Reads the elements of a tuple, or a number or a bigint that stands alone. */
class ElementReader {
  constructor(
    private readonly stored: ByteString,
    private at: number,
  ) {}

  /** Undefined unless they fill the key exactly. */
  all(): Key[] | undefined {
    const elements: Key[] = [];
    while (this.at < this.stored.length) {
      const element = this.element(this.stored.charCodeAt(this.at++));
      if (element === undefined || this.at > this.stored.length) return undefined;
      elements.push(element);
    }
    return elements;
  }

  private element(tag: OrderedTag): Key | undefined {
    if (tag === OrderedTag.String) return textFrom(this.terminated());
    if (tag === OrderedTag.Number) return this.number();
    if (tag === OrderedTag.Bytes) return bufferFrom(this.terminated());
    if (tag === OrderedTag.BigInt) return this.magnitude((bytes) => bytes);
    return tag === OrderedTag.NegativeBigInt ? -this.magnitude(withBitsFlipped) : undefined;
  }

  private take(length: number): ByteString {
    return this.stored.slice(this.at, (this.at += length));
  }

  private terminated(): ByteString {
    const end = this.stored.indexOf('\0', this.at);
    const bytes = this.take((end < 0 ? this.stored.length : end) - this.at);
    this.at++;
    return bytes.includes('\x01') ? bytes.replaceAll('\x01\x01', '\x00').replaceAll('\x01\x02', '\x01') : bytes;
  }

  private number(): number | undefined {
    const flip = this.stored.charCodeAt(this.at) < 0x80 ? 0xff : 0;
    for (let index = 0; index < NUMBER_BYTES; index++) {
      float.setUint8(index, this.stored.charCodeAt(this.at++) ^ (index === 0 ? flip | 0x80 : flip));
    }
    const number = float.getFloat64(0);
    return Number.isNaN(number) ? undefined : number;
  }

  private magnitude(plain: (bytes: ByteString) => ByteString): bigint {
    const hex = (length: number): string => `0x0${Buffer.from(plain(this.take(length)), 'latin1').toString('hex')}`;
    return BigInt(hex(Number(hex(BIGINT_LENGTH_BYTES))));
  }
}

export function decodeOrdered(stored: ByteString): SortedKey | undefined {
  if (isUntagged(stored)) return textFrom(stored);
  const tag = stored.charCodeAt(0);
  if (tag === OrderedTag.Tuple) return new ElementReader(stored, 1).all();
  if (tag === OrderedTag.String) return textFrom(stored.slice(1));
  if (tag === OrderedTag.Bytes) return bufferFrom(stored.slice(1));
  const elements = new ElementReader(stored, 0).all();
  return elements?.length === 1 ? elements[0] : undefined;
}
