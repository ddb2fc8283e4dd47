import { malformed } from './failures';
import { ValueLimit, ItemTag, ValueType } from './format';
import { readAscii, readText, StringType } from './text';

/** A cursor in untrusted bytes, which reads the items that are not containers. Every read passes through `take`. */
export class ItemReader {
  constructor(
    readonly bytes: Buffer,
    readonly view: DataView,
    public at: number,
    readonly end: number,
  ) {}

  /** Steps over `size` bytes, and returns where they start. */
  take(size: number): number {
    const at = this.at;
    if (size > this.end - at) throw malformed('ends too soon');
    this.at = at + size;
    return at;
  }

  byte(): number {
    return this.bytes[this.take(1)];
  }

  /** Steps over `tag` if it comes next. */
  skip(tag: ItemTag): boolean {
    if (this.at === this.end || this.bytes[this.at] !== tag) return false;
    this.at++;
    return true;
  }

  count(): number {
    let count = 0;
    for (let i = 0; i < ValueLimit.CountBytes; i++) {
      const byte = this.byte();
      count |= (byte & 0x7f) << (7 * i);
      if (byte < 0x80) return count;
    }
    throw malformed('has a count that is too long');
  }

  float64(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  magnitude(): bigint {
    const start = this.take(this.count());
    const digits = Buffer.from(this.bytes.subarray(start, this.at)).reverse().toString('hex');
    return BigInt(`0x0${digits}`);
  }

  shortAscii(tag: number): string {
    const start = this.take(tag - ItemTag.ShortAscii);
    return readAscii(this.bytes, start, this.at);
  }

  string(tag: number): string {
    if (tag >= ItemTag.ShortAscii && tag < ItemTag.Undefined) return this.shortAscii(tag);
    if (tag === ItemTag.Ascii) return this.text(ValueType.Ascii);
    if (tag === ItemTag.Utf8) return this.text(ValueType.Utf8);
    if (tag === ItemTag.Utf16) return this.text(ValueType.Utf16);
    throw malformed(`has the tag 0x${tag.toString(16)} out of place`);
  }

  private text(type: StringType): string {
    const start = this.take(this.count());
    return readText(type, this.bytes, start, this.at);
  }
}
