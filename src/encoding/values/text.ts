import { ValueType } from './format';

/** The methods behind `toString` and `write`. Node, Bun and Deno all have them, and they skip the argument parsing. */
interface TextBuffer extends Buffer {
  latin1Slice(start: number, end: number): string;
  utf8Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
  latin1Write(text: string, at: number, length: number): number;
  utf8Write(text: string, at: number, length: number): number;
  ucs2Write(text: string, at: number, length: number): number;
}

export type StringType = ValueType.Ascii | ValueType.Utf8 | ValueType.Utf16;

/** The narrowest type that keeps `text`. UTF-8 would turn a lone surrogate into U+FFFD. */
export function stringType(text: string, utf8Length: number): StringType {
  if (utf8Length === text.length) return ValueType.Ascii;
  return text.isWellFormed() ? ValueType.Utf8 : ValueType.Utf16;
}

export function textLength(type: StringType, text: string, utf8Length: number): number {
  return type === ValueType.Utf16 ? text.length * 2 : utf8Length;
}

export function writeText(type: StringType, text: string, target: Buffer, at: number, length: number): void {
  if (length === 0) return;
  if (type === ValueType.Ascii) (target as TextBuffer).latin1Write(text, at, length);
  else if (type === ValueType.Utf8) (target as TextBuffer).utf8Write(text, at, length);
  else (target as TextBuffer).ucs2Write(text, at, length);
}

export function readText(type: StringType, bytes: Buffer, start: number, end: number): string {
  if (type === ValueType.Ascii) return readAscii(bytes, start, end);
  if (type === ValueType.Utf8) return (bytes as TextBuffer).utf8Slice(start, end);
  return (bytes as TextBuffer).ucs2Slice(start, end);
}

const char = String.fromCharCode;

/** A call into the runtime costs several times what it takes to build a short string here, in one piece. */
// prettier-ignore
export function readAscii(b: Buffer, i: number, end: number): string {
  switch (end - i) {
    case 0: return '';
    case 1: return char(b[i]);
    case 2: return char(b[i], b[i+1]);
    case 3: return char(b[i], b[i+1], b[i+2]);
    case 4: return char(b[i], b[i+1], b[i+2], b[i+3]);
    case 5: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4]);
    case 6: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5]);
    case 7: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6]);
    case 8: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7]);
    case 9: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8]);
    case 10: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9]);
    case 11: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10]);
    case 12: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10],
      b[i+11]);
    case 13: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10],
      b[i+11], b[i+12]);
    case 14: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10],
      b[i+11], b[i+12], b[i+13]);
    case 15: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10],
      b[i+11], b[i+12], b[i+13], b[i+14]);
    case 16: return char(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10],
      b[i+11], b[i+12], b[i+13], b[i+14], b[i+15]);
    default: return (b as TextBuffer).latin1Slice(i, end);
  }
}
