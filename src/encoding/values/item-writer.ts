import { tooLarge } from './failures';
import { ValueLimit, ItemTag, ValueType } from './format';
import { textLength, stringType, writeText } from './text';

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

/** A growing buffer, which writes the items that are not containers. */
export class ItemWriter {
  bytes = Buffer.allocUnsafeSlow(Size.Initial);
  length = 0;
  /** Kept here because asking `bytes` for its buffer is a call into the runtime. */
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

  counted(tag: ItemTag, count: number): void {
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
    if ((value | 0) !== value || Object.is(value, -0)) this.float64(ItemTag.Float64, value);
    else if (value >= 0 && value < ItemTag.ShortAscii) this.byte(value);
    else if (value >= -0x8000 && value < 0x8000) this.integer(ItemTag.Int16, value, 2);
    else this.integer(ItemTag.Int32, value, 4);
  }

  float64(tag: ItemTag, value: number): void {
    this.byte(tag);
    const at = this.claim(8);
    writeFloat64(this.bytes, at, value);
  }

  bigint(value: bigint): void {
    const digits = value === 0n ? '' : (value < 0n ? -value : value).toString(16);
    this.byte(value < 0n ? ItemTag.NegativeBigInt : ItemTag.BigInt);
    this.block(Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, 'hex').reverse());
  }

  string(text: string): void {
    if (text.length <= Size.CopiedString && this.tryShortAscii(text)) return;
    const utf8Length = Buffer.byteLength(text);
    const type = stringType(text, utf8Length);
    const length = textLength(type, text, utf8Length);
    if (type !== ValueType.Ascii) this.counted(type === ValueType.Utf8 ? ItemTag.Utf8 : ItemTag.Utf16, length);
    else if (length > ValueLimit.ShortAscii) this.counted(ItemTag.Ascii, length);
    else this.byte(ItemTag.ShortAscii + length);
    const at = this.claim(length);
    writeText(type, text, this.bytes, at, length);
  }

  private tryShortAscii(text: string): boolean {
    const length = text.length;
    const at = this.claim(1 + length);
    const bytes = this.bytes;
    let allBits = 0;
    bytes[at] = ItemTag.ShortAscii + length;
    for (let i = 0; i < length; i++) {
      const unit = text.charCodeAt(i);
      allBits |= unit;
      bytes[at + 1 + i] = unit;
    }
    if (allBits < 0x80) return true;
    this.length = at;
    return false;
  }

  private integer(tag: ItemTag, value: number, size: number): void {
    const at = this.claim(1 + size);
    this.bytes[at] = tag;
    for (let i = 0; i < size; i++) this.bytes[at + 1 + i] = value >> (8 * i);
  }

  /** Returns where the next `size` bytes go. It may replace `this.bytes`, so read that field only afterwards. */
  private claim(size: number): number {
    const at = this.length;
    if (at + size > this.bytes.length) this.grow(at + size);
    this.length = at + size;
    return at;
  }

  private grow(needed: number): void {
    if (needed > ValueLimit.Bytes) throw tooLarge();
    const larger = Buffer.allocUnsafeSlow(Math.min(needed * 2, ValueLimit.Bytes));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.memory = larger.buffer;
  }
}
