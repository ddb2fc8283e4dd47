// Turns a user's key into the stored form that format.ts draws.
import { isBytes, wrongType } from '../../common/checks';
import { keyTooLarge, MAX_KEY_BYTES } from '../keys';
import { BIGINT_LENGTH_BYTES, isAscii, OrderedTag, withBitsFlipped, type ByteString } from './format';

const char = String.fromCharCode;
const LONE_SURROGATE = /(\p{Cs})/u;
const float = new DataView(new ArrayBuffer(8));

function surrogateBytes(unit: number): ByteString {
  return char(0xe0 | (unit >>> 12), 0x80 | ((unit >>> 6) & 63), 0x80 | (unit & 63));
}

function textBytes(text: string): ByteString {
  if (isAscii(text)) return text;
  if (text.isWellFormed()) return Buffer.from(text).toString('latin1');
  const parts = text.split(LONE_SURROGATE);
  return parts.map((part, index) => (index % 2 ? surrogateBytes(part.charCodeAt(0)) : textBytes(part))).join('');
}

function encodeNumber(number: number): ByteString {
  if (Number.isNaN(number))
    throw new RangeError('A key of a sorted map cannot be NaN, which has no place in the order');
  float.setFloat64(0, number + 0);
  const flip = number < 0 ? -1 : 0;
  const high = float.getInt32(0) ^ (flip | (1 << 31));
  const low = float.getInt32(4) ^ flip;
  // prettier-ignore
  return char(
    OrderedTag.Number,
    high >>> 24, (high >>> 16) & 255, (high >>> 8) & 255, high & 255,
    low >>> 24, (low >>> 16) & 255, (low >>> 8) & 255, low & 255,
  );
}

function encodeBigInt(integer: bigint): ByteString {
  const digits = integer === 0n ? '' : (integer < 0n ? -integer : integer).toString(16);
  const length = Math.ceil(digits.length / 2);
  const hex = length.toString(16).padStart(2 * BIGINT_LENGTH_BYTES, '0') + digits.padStart(2 * length, '0');
  const bytes = Buffer.from(hex, 'hex').toString('latin1');
  return integer < 0n ? char(OrderedTag.NegativeBigInt) + withBitsFlipped(bytes) : char(OrderedTag.BigInt) + bytes;
}

function terminated(tag: OrderedTag, bytes: ByteString): ByteString {
  const hasEscapes = bytes.includes('\x00') || bytes.includes('\x01');
  return `${char(tag)}${hasEscapes ? bytes.replaceAll('\x01', '\x01\x02').replaceAll('\x00', '\x01\x01') : bytes}\0`;
}

/** Encodes the keys of one heap. `path` is that heap's, for messages. */
export class OrderedEncoder {
  constructor(private readonly path: string) {}

  /** `what` names the key in a message. The limit on its length does not count the tag. */
  encode(key: unknown, what = 'A key'): ByteString {
    if (typeof key === 'string') {
      const bytes = this.limited(textBytes(this.limited(key)));
      return bytes.charCodeAt(0) > OrderedTag.String ? bytes : char(OrderedTag.String) + bytes;
    }
    if (typeof key === 'number') return encodeNumber(key);
    if (typeof key === 'bigint') return this.bigInt(key);
    if (isBytes(key)) return char(OrderedTag.Bytes) + this.bytes(key);
    if (Array.isArray(key)) return char(OrderedTag.Tuple) + this.elements(key);
    throw wrongType(what, 'a string, a number, a bigint, a Uint8Array or an array of those', key);
  }

  private elements(tuple: unknown[]): ByteString {
    let bytes = '';
    for (const element of tuple) bytes = this.limited(bytes + this.element(element));
    return bytes;
  }

  private element(element: unknown): ByteString {
    if (typeof element === 'string') return terminated(OrderedTag.String, textBytes(this.limited(element)));
    if (typeof element === 'number') return encodeNumber(element);
    if (typeof element === 'bigint') return this.bigInt(element);
    if (isBytes(element)) return terminated(OrderedTag.Bytes, this.bytes(element));
    if (Array.isArray(element)) throw new TypeError('A tuple must be flat, and this one has an array inside it');
    throw wrongType('An element of a tuple', 'a string, a number, a bigint or a Uint8Array', element);
  }

  private bytes(bytes: Uint8Array): ByteString {
    return this.limited(bytes).length === 0 ? '' : Buffer.from(bytes).toString('latin1');
  }

  private bigInt(integer: bigint): ByteString {
    this.limited(integer.toString(16));
    return encodeBigInt(integer);
  }

  private limited<T extends { length: number }>(content: T): T {
    if (content.length > MAX_KEY_BYTES) throw keyTooLarge(this.path, content.length);
    return content;
  }
}
