import { system, type MappingHandle } from './system';

/** The words of a request. They are `SumRequest` in native/binding/checksums.h. */
const enum Word {
  OffsetLow = 0,
  OffsetHigh = 1,
  FirstExtra = 2,
  SecondExtra = 3,
  Length = 4,
  TextStart = 5,
  TextLength = 6,
  Sum = 7,
  Count = 8,
}

// Arguments and a result would cost the addon more time than the sum of a short entry takes.
const request = new Int32Array(new ArrayBuffer(4 * Word.Count));

/**
 * Sums ranges of one mapping. Call `over`, and then at once one of the other methods. Text has to pass through native
 * code in any case, so the call that sums a range can read or write ASCII text in it too.
 */
export class Checksummer {
  private readonly run: (text?: string) => string | undefined;

  constructor(mapping: MappingHandle) {
    this.run = system.summer(mapping, request);
  }

  /** The CRC-32C that the last call has worked out. It is signed. */
  get lastSum(): number {
    return request[Word.Sum];
  }

  /** Chooses what is summed: the range's offset as a u64, two more u32, and the range, which must be safe to read. */
  over(offset: number, length: number, first: number, second: number): this {
    request[Word.OffsetLow] = offset;
    request[Word.OffsetHigh] = offset < 2 ** 32 ? 0 : offset / 2 ** 32;
    request[Word.FirstExtra] = first;
    request[Word.SecondExtra] = second;
    request[Word.Length] = length;
    return this;
  }

  sum(): number {
    request[Word.TextStart] = request[Word.TextLength] = 0;
    this.run();
    return this.lastSum;
  }

  /** `start` counts from the start of the range, and `length` is not 0. */
  readText(start: number, length: number): string {
    request[Word.TextStart] = start;
    request[Word.TextLength] = length;
    return this.run()!;
  }

  /** The undo log must cover the text's place, and the byte after it. */
  writeText(start: number, text: string): void {
    request[Word.TextStart] = start;
    request[Word.TextLength] = text.length;
    this.run(text);
  }
}
