// Bytes to text, a chunk at a time. Nothing is guessed and nothing is replaced.
import { isUtf8 } from 'node:buffer';
import { BadInput } from '../bad-input';

interface Encoding {
  name: string;
  /** How many of the bytes are whole characters. The rest wait for the next chunk. */
  wholeLength(bytes: Buffer): number;
  /** The text, or as much of it as comes before the first line with a fault. */
  decode(bytes: Buffer): { text: string; isValid: boolean };
}

const UTF8: Encoding = {
  name: 'UTF-8',
  wholeLength(bytes) {
    for (let at = bytes.length - 1; at >= Math.max(0, bytes.length - 4); at--) {
      const length = Math.clz32(~(bytes[at] << 24));
      if (length !== 1) return at + length > bytes.length ? at : bytes.length;
    }
    return bytes.length;
  },
  decode(bytes) {
    if (isUtf8(bytes)) return { text: bytes.toString(), isValid: true };
    let start = 0;
    for (let at = 0; at < bytes.length; at++) {
      if (bytes[at] !== 0x0a && bytes[at] !== 0x0d) continue;
      if (!isUtf8(bytes.subarray(start, at))) break;
      start = at + 1;
    }
    return { text: bytes.toString('utf8', 0, start), isValid: false };
  },
};

function utf16(isBigEndian: boolean): Encoding {
  return {
    name: 'UTF-16',
    wholeLength(bytes) {
      const even = bytes.length & ~1;
      const endsInHighSurrogate = (bytes[even - (isBigEndian ? 2 : 1)] & 0xfc) === 0xd8;
      return endsInHighSurrogate ? even - 2 : even;
    },
    decode(bytes) {
      const text = (isBigEndian ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
      if (text.isWellFormed()) return { text, isValid: true };
      return { text: text.slice(0, text.search(/\p{Cs}/u)), isValid: false };
    },
  };
}

/** An encoding that the user has named. Its decoder keeps a character that a chunk cuts in two. */
function named(name: string): Encoding {
  const decoder = new TextDecoder(name);
  return {
    name,
    wholeLength: (bytes) => bytes.length,
    decode(bytes) {
      const text = decoder.decode(bytes, { stream: bytes.length > 0 });
      const fault = text.indexOf('\ufffd');
      return { text: fault < 0 ? text : text.slice(0, fault), isValid: fault < 0 };
    },
  };
}

/** A byte-order mark comes first. Without one, the zeros of an ASCII character at the start show UTF-16. */
function encodingOf(start: Buffer, given: string | undefined): Encoding {
  const hex = start.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|(?!00)..000000|000000(?!00))/.test(hex)) {
    throw new BadInput('the text is in UTF-32. Save it as UTF-8 or UTF-16');
  }
  if (hex.startsWith('1f8b')) throw new BadInput('the file is compressed. Pipe it through gunzip, and import -');
  if (/^(504b0304|d0cf11e0)/.test(hex)) throw new BadInput('the file is a workbook or an archive. Save it as CSV');
  if (/^(fffe|..00)/.test(hex)) return utf16(false);
  if (/^(feff|00)/.test(hex)) return utf16(true);
  return given === undefined || given === 'utf-8' || hex.startsWith('efbbbf') ? UTF8 : named(given);
}

function invalid({ name }: Encoding): BadInput {
  const advice = 'Save the file as UTF-8, or name its encoding, as in --encoding windows-1252';
  return new BadInput(`the bytes are not valid ${name}. ${advice}`);
}

/** Yields all the lines before a fault and only then throws, so that the reader knows the line. */
export function* decode(chunks: Iterable<Buffer>, given?: string): Generator<string, undefined> {
  let encoding: Encoding | undefined;
  let left: Buffer = Buffer.alloc(0);
  for (const chunk of chunks) {
    const bytes = Buffer.concat([left, chunk]);
    encoding ??= encodingOf(bytes, given);
    const length = encoding.wholeLength(bytes);
    const { text, isValid } = encoding.decode(bytes.subarray(0, length));
    yield text;
    if (!isValid) throw invalid(encoding);
    left = bytes.subarray(length);
  }
  if (encoding && (left.length > 0 || !encoding.decode(left).isValid)) throw invalid(encoding);
}
