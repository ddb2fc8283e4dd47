// Does what `Checksummer` does for many ranges in one call, and reads two texts from each. Describe each range with
// `setRange` and `setTexts`, and then call `MappedBytes.sumBatch` at once.
import { system, type MappingHandle } from './system';

/** The words of one request. They are `BatchRequest` in native/binding/checksums.h. */
const enum Word {
  OffsetLow = 0,
  OffsetHigh = 1,
  FirstExtra = 2,
  SecondExtra = 3,
  Length = 4,
  TextStart = 5,
  FirstTextLength = 6,
  SecondTextLength = 7,
  Sum = 8,
  FirstTextBits = 9,
  Count = 10,
}

export const MAX_BATCH = 64;

const requests = new Int32Array(new ArrayBuffer(4 * Word.Count * MAX_BATCH));

const asArray = (...texts: string[]): string[] => texts;

/** The range must be safe to read. What is summed is its offset as a u64, `extra` and 0 as u32, and its bytes. */
export function setRange(index: number, offset: number, length: number, extra: number): void {
  const at = index * Word.Count;
  requests[at + Word.OffsetLow] = offset;
  requests[at + Word.OffsetHigh] = offset < 2 ** 32 ? 0 : offset / 2 ** 32;
  requests[at + Word.FirstExtra] = extra;
  requests[at + Word.Length] = length;
}

/** The two texts follow each other from `start` on, which counts from the start of the range. */
export function setTexts(index: number, start: number, firstLength: number, secondLength: number): void {
  const at = index * Word.Count;
  requests[at + Word.TextStart] = start;
  requests[at + Word.FirstTextLength] = firstLength;
  requests[at + Word.SecondTextLength] = secondLength;
}

/** Returns the texts of the first `count` ranges, with one character for each byte. */
export function sumBatch(mapping: MappingHandle, count: number): string[] {
  return system.sumRanges(mapping, requests, count, asArray);
}

/** The CRC-32C of a range of the last batch. It is signed. */
export function sumOf(index: number): number {
  return requests[index * Word.Count + Word.Sum];
}

export function isFirstTextAscii(index: number): boolean {
  return requests[index * Word.Count + Word.FirstTextBits] < 0x80;
}
