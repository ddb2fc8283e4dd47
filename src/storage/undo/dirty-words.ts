import { entriesFor } from '../format/undo-entry';

const WORD_BYTES = 8;
const PAGE_BYTES = 4096;
const PAGE_WORDS = PAGE_BYTES / WORD_BYTES;
/** Each element of a page's bitmap stands for 32 words. */
const ELEMENTS = PAGE_WORDS / 32;
const REGION_PAGES = 256;
/** The bitmaps of so many pages, and the tables of so many regions, are kept for the next transaction. */
const KEPT = 4096;

/**
 * What a large transaction has changed, as one bit for each word. A word that changed many times is logged once.
 * Blocks share no word, so damage to a block that was left alone never reaches the base. Only the pages that have
 * changed get a bitmap, so a few hundred changes all over a large heap cost little.
 */
export class DirtyWords {
  /** The end of the last change. */
  end = 0;
  /** The pages that have a bitmap, in the order of their bitmaps in `bits`. */
  private pages: number[] = [];
  private bits = new Int32Array(0);
  /** For each page of a region, 1 + its place in `pages`, or 0. */
  private regions: (Int32Array | undefined)[] = [];

  mark(offset: number, length: number): void {
    const end = offset + length;
    if (end > this.end) this.end = end;
    while (offset < end) {
      const page = Math.floor(offset / PAGE_BYTES);
      const bitmap = this.bitmapOf(page);
      const { bits } = this;
      const start = offset - page * PAGE_BYTES;
      const stop = Math.min(PAGE_BYTES, start + (end - offset));
      const last = (stop - 1) >>> 3;
      for (let word = start >>> 3; word <= last; word = (word | 31) + 1) {
        bits[bitmap + (word >>> 5)] |= (-1 << word) & (last >= (word | 31) ? -1 : -1 >>> (31 - (last & 31)));
      }
      offset += stop - start;
    }
  }

  /** The runs of changed words below `limit`, as undo entries with nothing saved. */
  toEntries(limit: number): Uint8Array {
    const runs: number[] = [];
    for (const page of Int32Array.from(this.pages).sort()) {
      const bitmap = this.bitmapOf(page);
      for (
        let first = this.nextWord(bitmap, 0, true), clean;
        first < PAGE_WORDS;
        first = this.nextWord(bitmap, clean, true)
      ) {
        clean = this.nextWord(bitmap, first, false);
        const start = page * PAGE_BYTES + first * WORD_BYTES;
        const end = Math.min(limit, page * PAGE_BYTES + clean * WORD_BYTES);
        if (start < end) runs.push(start, end - start);
      }
    }
    return entriesFor(runs);
  }

  clear(): void {
    if (this.pages.length > KEPT || this.regions.length > KEPT) {
      this.bits = new Int32Array(0);
      this.regions = [];
    } else {
      this.bits.fill(0, 0, this.pages.length * ELEMENTS);
      for (const page of this.pages) this.regionOf(page)[page % REGION_PAGES] = 0;
    }
    this.pages = [];
    this.end = 0;
  }

  private regionOf(page: number): Int32Array {
    return (this.regions[Math.floor(page / REGION_PAGES)] ??= new Int32Array(REGION_PAGES));
  }

  /** Where the page's bitmap begins in `bits`. A page that has none gets one. */
  private bitmapOf(page: number): number {
    const region = this.regionOf(page);
    return ((region[page % REGION_PAGES] ||= this.add(page)) - 1) * ELEMENTS;
  }

  private add(page: number): number {
    if (this.pages.length * ELEMENTS === this.bits.length) {
      const bits = new Int32Array(Math.max(2 * this.bits.length, 64 * ELEMENTS));
      bits.set(this.bits);
      this.bits = bits;
    }
    return this.pages.push(page);
  }

  /** The first word from `from` on that is dirty, or that is clean. If there is none, the end of the page. */
  private nextWord(bitmap: number, from: number, isDirty: boolean): number {
    const inversion = isDirty ? 0 : -1;
    for (let at = from >>> 5, mask = -1 << from; at < ELEMENTS; at++, mask = -1) {
      const found = (this.bits[bitmap + at] ^ inversion) & mask;
      if (found !== 0) return 32 * at + 31 - Math.clz32(found & -found);
    }
    return PAGE_WORDS;
  }
}
