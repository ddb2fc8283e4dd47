import { entriesFor } from '../format/undo-entry';

const WORD_BYTES = 8;
const REGION_BYTES = 1 << 20;
/** Each element of a region's bitmap stands for 32 words. */
const ELEMENTS = REGION_BYTES / WORD_BYTES / 32;

/**
 * What a large transaction has changed, as one bit for each word. A word that changed many times is logged once.
 * Blocks share no word, so damage to a block that was left alone never reaches the base.
 */
export class DirtyWords {
  /** The end of the last change. */
  end = 0;
  private regions: (Int32Array | undefined)[] = [];

  mark(offset: number, length: number): void {
    const end = offset + length;
    if (end > this.end) this.end = end;
    while (offset < end) {
      const index = Math.floor(offset / REGION_BYTES);
      const bits = (this.regions[index] ??= new Int32Array(ELEMENTS));
      const start = offset - index * REGION_BYTES;
      const stop = Math.min(REGION_BYTES, start + (end - offset));
      const last = (stop - 1) >>> 3;
      for (let word = start >>> 3; word <= last; word = (word | 31) + 1) {
        bits[word >>> 5] |= (-1 << word) & (last >= (word | 31) ? -1 : -1 >>> (31 - (last & 31)));
      }
      offset += stop - start;
    }
  }

  /** The runs of changed words below `limit`, as undo entries with nothing saved. */
  toEntries(limit: number): Uint8Array {
    const runs: number[] = [];
    this.regions.forEach((bits, index) => {
      for (let first = nextWord(bits!, 0, true), clean; first < 32 * ELEMENTS; first = nextWord(bits!, clean, true)) {
        clean = nextWord(bits!, first, false);
        const start = index * REGION_BYTES + first * WORD_BYTES;
        const end = Math.min(limit, index * REGION_BYTES + clean * WORD_BYTES);
        if (start < end) runs.push(start, end - start);
      }
    });
    return entriesFor(runs);
  }

  clear(): void {
    this.regions = [];
    this.end = 0;
  }
}

/** The first word from `from` on that is dirty, or that is clean. If there is none, the end of the region. */
function nextWord(bits: Int32Array, from: number, isDirty: boolean): number {
  const inversion = isDirty ? 0 : -1;
  for (let at = from >>> 5, mask = -1 << from; at < ELEMENTS; at++, mask = -1) {
    const found = (bits[at] ^ inversion) & mask;
    if (found !== 0) return 32 * at + 31 - Math.clz32(found & -found);
  }
  return 32 * ELEMENTS;
}
