import { system, type MappingHandle } from './system';

/** The words of a request. They are `SumRequest` in native/binding/checksums.h. */
const enum Word {
  OffsetLow = 0,
  OffsetHigh = 1,
  FirstExtra = 2,
  SecondExtra = 3,
  Length = 4,
  Sum = 5,
  Count = 6,
}

// Arguments and a result would cost the addon more time than the sum of a short entry takes.
const request = new Int32Array(new ArrayBuffer(4 * Word.Count));

/** Sums ranges of one mapping. */
export class Checksummer {
  private readonly run: () => void;

  constructor(mapping: MappingHandle) {
    this.run = system.summer(mapping, request);
  }

  /** The CRC-32C of `offset` as a u64, two more u32, and then the range, which must be safe to read. It is signed. */
  sum(offset: number, length: number, first: number, second: number): number {
    request[Word.OffsetLow] = offset;
    request[Word.OffsetHigh] = offset < 2 ** 32 ? 0 : offset / 2 ** 32;
    request[Word.FirstExtra] = first;
    request[Word.SecondExtra] = second;
    request[Word.Length] = length;
    this.run();
    return request[Word.Sum];
  }
}
