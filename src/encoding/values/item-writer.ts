import { tooLarge } from './failures';
import { Limit, Tag, ValueType } from './format';
import { textLength, textType, writeText } from './text';

const enum Size {
  Initial = 8 * 1024,
  /** Up to here, copying a string in JavaScript is quicker than measuring and writing it in the runtime. */
  CopiedString = 32,
}

export function writeFloat64(target: Buffer, at: number, value: number): void {
  // Engines differ in the bits of NaN.
  if (Number.isNaN(value)) target.write('000000000000f87f', at, 8, 'hex');
  else target.writeDoubleLE(value, at);
}

/** A growing buffer, and the items that have nothing inside them. */
export class Output {
  bytes = Buffer.allocUnsafeSlow(Size.Initial);
  length = 0;
  /** Asking `bytes` for its buffer is a call into the runtime. */
  private memory = this.bytes.buffer;

  written(): Uint8Array {
    return new Uint8Array(this.memory, 0, this.length);
  }

  byte(value: number): void {
    const at = this.claim(1);
    this.bytes[at] = value;
  }

  count(value: number): void {
    for (; value >= 0x80; value >>>= 7) this.byte((value & 0x7f) | 0x80);
    this.byte(value);
  }

  counted(tag: Tag, count: number): void {
    this.byte(tag);
    this.count(count);
  }

  /** Puts the number of bytes written since `start` ahead of them, where one byte was left for it. */
  prefixLength(start: number): void {
    const length = this.length - start;
    if (length < 0x80) {
      this.bytes[start - 1] = length;
      return;
    }
    const moved = Buffer.from(this.bytes.subarray(start, this.length));
    this.length = start - 1;
    this.block(moved);
  }

  block(bytes: Uint8Array): void {
    this.count(bytes.length);
    const at = this.claim(bytes.length);
    this.bytes.set(bytes, at);
  }

  number(value: number): void {
    if ((value | 0) !== value || Object.is(value, -0)) this.float64(Tag.Float64, value);
    else if (value >= 0 && value < Tag.ShortAscii) this.byte(value);
    else if (value >= -0x8000 && value < 0x8000) this.integer(Tag.Int16, value, 2);
    else this.integer(Tag.Int32, value, 4);
  }

  float64(tag: Tag, value: number): void {
    this.byte(tag);
    const at = this.claim(8);
    writeFloat64(this.bytes, at, value);
  }

  bigint(value: bigint): void {
    const digits = value === 0n ? '' : (value < 0n ? -value : value).toString(16);
    this.byte(value < 0n ? Tag.NegativeBigInt : Tag.BigInt);
    this.block(Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, 'hex').reverse());
  }

  string(text: string): void {
    if (text.length <= Size.CopiedString && this.tryShortAscii(text)) return;
    const utf8Length = Buffer.byteLength(text);
    const type = textType(text, utf8Length);
    const length = textLength(type, text, utf8Length);
    if (type !== ValueType.Ascii) this.counted(type === ValueType.Utf8 ? Tag.Utf8 : Tag.Utf16, length);
    else if (length > Limit.ShortAscii) this.counted(Tag.Ascii, length);
    else this.byte(Tag.ShortAscii + length);
    const at = this.claim(length);
    writeText(type, text, this.bytes, at, length);
  }

  private tryShortAscii(text: string): boolean {
    const length = text.length;
    const at = this.claim(1 + length);
    const bytes = this.bytes;
    let allBits = 0;
    bytes[at] = Tag.ShortAscii + length;
    for (let i = 0; i < length; i++) {
      const unit = text.charCodeAt(i);
      allBits |= unit;
      bytes[at + 1 + i] = unit;
    }
    if (allBits < 0x80) return true;
    this.length = at;
    return false;
  }

  private integer(tag: Tag, value: number, size: number): void {
    const at = this.claim(1 + size);
    this.bytes[at] = tag;
    for (let i = 0; i < size; i++) this.bytes[at + 1 + i] = value >> (8 * i);
  }

  /** Where the next `size` bytes go. It may replace `bytes`, so read that afterwards. */
  private claim(size: number): number {
    const at = this.length;
    if (at + size > this.bytes.length) this.grow(at + size);
    this.length = at + size;
    return at;
  }

  private grow(needed: number): void {
    if (needed > Limit.Bytes) throw tooLarge();
    const larger = Buffer.allocUnsafeSlow(Math.min(needed * 2, Limit.Bytes));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.memory = larger.buffer;
  }
}
