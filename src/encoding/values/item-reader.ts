import { malformed } from './failures';
import { Limit, Tag, ValueType } from './format';
import { readAscii, readText, TextType } from './text';

/** A position in untrusted bytes, and the items that have nothing inside them. Every read passes through `take`. */
export class Input {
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
  skip(tag: Tag): boolean {
    if (this.at === this.end || this.bytes[this.at] !== tag) return false;
    this.at++;
    return true;
  }

  count(): number {
    let count = 0;
    for (let i = 0; i < Limit.CountBytes; i++) {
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
    const start = this.take(tag - Tag.ShortAscii);
    return readAscii(this.bytes, start, this.at);
  }

  string(tag: number): string {
    if (tag >= Tag.ShortAscii && tag < Tag.Undefined) return this.shortAscii(tag);
    if (tag === Tag.Ascii) return this.text(ValueType.Ascii);
    if (tag === Tag.Utf8) return this.text(ValueType.Utf8);
    if (tag === Tag.Utf16) return this.text(ValueType.Utf16);
    throw malformed(`has the tag 0x${tag.toString(16)} out of place`);
  }

  private text(type: TextType): string {
    const start = this.take(this.count());
    return readText(type, this.bytes, start, this.at);
  }
}
