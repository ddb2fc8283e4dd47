/* Turns a map's values into bytes and back. values/format.ts draws the bytes. */
// The global of this name is a getter, which each `set` would have to call.
import { Buffer } from 'node:buffer';
import { byteLengthOf, bytesOf, classOfView, copyToBuffer } from './values/binary';
import { Decoder } from './values/decoder';
import { Encoder } from './values/encoder';
import { malformed, Refusal, tooLarge } from './values/failures';
import { ValueLimit, ValueType } from './values/format';
import { ItemWriter, writeFloat64 } from './values/item-writer';
import { readText, textLength, StringType, stringType, writeText } from './values/text';

export { ValueType };

/** A value that is ready to be stored. It is valid until the next call of `encodeValue`. */
export interface EncodedValue {
  type: ValueType;
  length: number;
  /** The value itself, if it is a string of ASCII. */
  readonly ascii?: string;
  /** Writes exactly `length` bytes, and runs no user code. */
  writeTo(target: Buffer, at: number): void;
}

class EncodedText implements EncodedValue {
  readonly type: StringType;
  readonly length: number;

  constructor(private readonly text: string) {
    const utf8Length = Buffer.byteLength(text);
    this.type = stringType(text, utf8Length);
    this.length = textLength(this.type, text, utf8Length);
    if (this.length > ValueLimit.Bytes) throw tooLarge();
  }

  get ascii(): string | undefined {
    return this.type === ValueType.Ascii ? this.text : undefined;
  }

  writeTo(target: Buffer, at: number): void {
    writeText(this.type, this.text, target, at, this.length);
  }
}

class EncodedNumber implements EncodedValue {
  readonly type = ValueType.Number;
  readonly length = 8;

  constructor(private readonly value: number) {}

  writeTo(target: Buffer, at: number): void {
    writeFloat64(target, at, this.value);
  }
}

class EncodedBytes implements EncodedValue {
  readonly length: number;

  constructor(
    readonly type: ValueType,
    private readonly bytes: Uint8Array,
  ) {
    this.length = byteLengthOf(bytes);
    if (this.length > ValueLimit.Bytes) throw tooLarge();
  }

  writeTo(target: Buffer, at: number): void {
    // The bytes are still the caller's, who may since have detached or resized them.
    if (byteLengthOf(this.bytes) !== this.length) throw new TypeError('The value was resized while being stored');
    if (this.length > 0) target.set(this.bytes, at);
  }
}

const MAX_SPARE_BYTES = 1024 * 1024;

/** The buffer of the last encoding, kept for the next. It is unset while in use, because a getter may encode too. */
let spare: ItemWriter | undefined;

/** Throws a TypeError if `value` could not come back as it is, and HEAP_TOO_LARGE past a limit. */
export function encodeValue(value: unknown): EncodedValue {
  if (typeof value === 'string') return new EncodedText(value);
  if (typeof value === 'number') return new EncodedNumber(value);
  try {
    return ArrayBuffer.isView(value) && classOfView(value) === 'Buffer' ? encodeBuffer(value) : encodeItem(value);
  } catch (error) {
    throw error instanceof Refusal ? error.toTypeError() : error;
  }
}

function encodeBuffer(buffer: ArrayBufferView): EncodedValue {
  // A detached Buffer looks empty, and only viewing it anew tells the two apart.
  const bytes = byteLengthOf(buffer) > 0 ? (buffer as Buffer) : bytesOf(buffer, 'Buffer');
  return new EncodedBytes(ValueType.Buffer, bytes);
}

function encodeItem(value: unknown): EncodedValue {
  const out = spare ?? new ItemWriter();
  spare = undefined;
  out.length = 0;
  const encoder = new Encoder(out);
  encoder.item(value);
  if (out.bytes.length <= MAX_SPARE_BYTES) spare = out;
  return new EncodedBytes(encoder.isGraph ? ValueType.Graph : ValueType.Tree, out.written());
}

/** The output of a user's codec. It is not copied until `writeTo`. */
export function encodeRaw(bytes: Uint8Array): EncodedValue {
  return new EncodedBytes(ValueType.Codec, bytes);
}

/**
 * The value in [start, end) of a window that both `bytes` and `view` cover. The result shares no memory with it.
 * Bytes that are damaged, or changing, give an Error or a wrong value, and do no other harm.
 */
export function decodeValue(type: number, bytes: Buffer, view: DataView, start: number, end: number): unknown {
  if (!(start >= 0 && start <= end && end <= bytes.length)) throw malformed('lies outside the heap');
  switch (type) {
    case ValueType.Ascii:
    case ValueType.Utf8:
    case ValueType.Utf16:
      return readText(type, bytes, start, end);
    case ValueType.Number:
      if (end - start !== 8) throw malformed('is a number, but not of 8 bytes');
      return view.getFloat64(start, true);
    case ValueType.Codec:
    case ValueType.Buffer:
      return copyToBuffer(bytes, start, end);
    case ValueType.Tree:
    case ValueType.Graph:
      return decodeItem(new Decoder(bytes, view, start, end, type === ValueType.Graph));
    default:
      throw malformed(`has the unknown type ${type}`);
  }
}

function decodeItem(decoder: Decoder): unknown {
  const value = decoder.item();
  if (decoder.at !== decoder.end) throw malformed('has bytes left over');
  return value;
}
