import { system, type MappingHandle } from './system';

/** The words of a request. They are `SumRequest` in native/binding/checksums.h. */
const enum Word {
  OffsetLow = 0,
  OffsetHigh = 1,
  FirstExtra = 2,
  SecondExtra = 3,
  Length = 4,
  Mask = 5,
  TextStart = 6,
  TextLength = 7,
  Result = 8,
  Count = 9,
}

// Arguments and a result would cost the addon more time than the sum of a short entry takes.
const request = new Int32Array(new ArrayBuffer(4 * Word.Count));

/** Sums ranges of one mapping. Call `over`, and then at once one of the other methods. */
export class Checksummer {
  private readonly run: () => string | undefined;

  constructor(mapping: MappingHandle) {
    this.run = system.summer(mapping, request);
  }

  /**
   * Chooses what is summed: the range's offset as a u64, two more u32, and then the range, which must be safe to read.
   * The sum is the CRC-32C of all that, XORed with `mask`.
   */
  over(offset: number, length: number, first: number, second: number, mask: number): this {
    request[Word.OffsetLow] = offset;
    request[Word.OffsetHigh] = offset < 2 ** 32 ? 0 : offset / 2 ** 32;
    request[Word.FirstExtra] = first;
    request[Word.SecondExtra] = second;
    request[Word.Length] = length;
    request[Word.Mask] = mask;
    return this;
  }

  /** It is signed. */
  sum(): number {
    request[Word.TextLength] = 0;
    this.run();
    return request[Word.Result];
  }

  /** A part of the range as Latin-1 text, if the sum is as expected. The call costs no more than reading text does. */
  textIfSumIs(expected: number, start: number, length: number): string | undefined {
    request[Word.TextStart] = start;
    request[Word.TextLength] = length;
    const text = this.run();
    return request[Word.Result] === expected ? text : undefined;
  }
}
