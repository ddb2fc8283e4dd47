// A key's few members as the value of its entry: up to 8 of up to 255 bytes each, one after another.
//
//    0  u8   the member's type, as a key. 255 ends the list before the value's end
//    1  u8   its length
//    2       its bytes
import type { Pointer } from '../../allocator/block';
import type { KeyType } from '../../encoding/keys';
import { encodeRaw, type EncodedValue } from '../../encoding/values';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { valueLengthOf, valueStartOf } from '../entry/entry';

export const enum Inline {
  Type = 0,
  Length = 1,
  Bytes = 2,
  End = 255,
  MaxMembers = 8,
  MaxMemberBytes = 255,
  MaxBytes = MaxMembers * (Bytes + MaxMemberBytes),
}

/** One value of a key, as it is stored: the first `length` of `bytes`. */
export interface Member {
  type: KeyType;
  length: number;
  bytes: Buffer;
}

export function unreadable(memory: MappedBytes, entry: Pointer): Error {
  return memory.corrupt(`the values of the entry at ${entry} are unreadable`);
}

/** One list at a time, lifted into a buffer that is used again. */
export class InlineList {
  count = 0;
  private length = 0;
  private readonly bytes = Buffer.alloc(Inline.MaxBytes);

  clear(): this {
    this.count = this.length = 0;
    return this;
  }

  /** From an entry that owns no table. */
  load(memory: MappedBytes, entry: Pointer): this {
    const offset = valueStartOf(memory, entry);
    const stored = valueLengthOf(memory, entry);
    if (stored > Inline.MaxBytes) throw unreadable(memory, entry);
    const { bytes, start } = memory.window(offset, stored);
    for (let at = 0; at < stored; at++) this.bytes[at] = bytes[offset - start + at];
    this.clear();
    for (; this.length < stored && this.bytes[this.length + Inline.Type] !== Inline.End; this.count++) {
      this.length = this.after(this.length);
    }
    if (!(this.length <= stored) || this.count > Inline.MaxMembers) throw unreadable(memory, entry);
    return this;
  }

  has(member: Member): boolean {
    return this.find(member) >= 0;
  }

  /** False if it does not fit. */
  append({ type, length, bytes }: Member): boolean {
    if (this.count === Inline.MaxMembers || length > Inline.MaxMemberBytes) return false;
    const at = this.length;
    this.bytes[at + Inline.Type] = type;
    this.bytes[at + Inline.Length] = length;
    for (let index = 0; index < length; index++) this.bytes[at + Inline.Bytes + index] = bytes[index];
    this.length = this.after(at);
    this.count++;
    return true;
  }

  /** False if it was not there. */
  remove(member: Member): boolean {
    const at = this.find(member);
    if (at < 0) return false;
    const next = this.after(at);
    this.bytes.copyWithin(at, next, this.length);
    this.length -= next - at;
    this.count--;
    return true;
  }

  /** They share this list's buffer. */
  members(): Member[] {
    const members: Member[] = [];
    for (let at = 0; at < this.length; at = this.after(at)) {
      const bytes = this.bytes.subarray(at + Inline.Bytes, this.after(at));
      members.push({ type: this.bytes[at + Inline.Type], length: bytes.length, bytes });
    }
    return members;
  }

  toValue(): EncodedValue {
    return encodeRaw(this.padded(this.length));
  }

  /** The list, in as many bytes as a longer one took. */
  padded(length: number): Uint8Array {
    for (let at = this.length; at < length; at++) this.bytes[at] = Inline.End;
    return new Uint8Array(this.bytes.buffer, this.bytes.byteOffset, length);
  }

  private find({ type, length, bytes }: Member): number {
    for (let at = 0; at < this.length; at = this.after(at)) {
      if (this.bytes[at + Inline.Type] !== type || this.bytes[at + Inline.Length] !== length) continue;
      let same = 0;
      while (same < length && this.bytes[at + Inline.Bytes + same] === bytes[same]) same++;
      if (same === length) return at;
    }
    return -1;
  }

  private after(at: number): number {
    return at + Inline.Bytes + this.bytes[at + Inline.Length];
  }
}
