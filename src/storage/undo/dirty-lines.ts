import { entriesFor } from '../format/undo-entry';

const LINE_BYTES = 64;
const REGION_BYTES = 1 << 20;

/** What a large transaction has changed, to the nearest 64 bytes. A line that changed many times is logged once. */
export class DirtyLines {
  /** The end of the last change. */
  end = 0;
  private regions: (Uint8Array | undefined)[] = [];

  mark(offset: number, length: number): void {
    const end = offset + length;
    if (end > this.end) this.end = end;
    while (offset < end) {
      const index = Math.floor(offset / REGION_BYTES);
      const lines = (this.regions[index] ??= new Uint8Array(REGION_BYTES / LINE_BYTES));
      const start = offset - index * REGION_BYTES;
      const stop = Math.min(REGION_BYTES, start + (end - offset));
      for (let line = (start / LINE_BYTES) | 0; line * LINE_BYTES < stop; line++) lines[line] = 1;
      offset += stop - start;
    }
  }

  /** The runs of changed lines below `limit`, as undo entries with nothing saved. */
  toEntries(limit: number): Uint8Array {
    const runs: number[] = [];
    this.regions.forEach((lines, index) => {
      for (let first = lines!.indexOf(1); first >= 0;) {
        const clean = lines!.indexOf(0, first);
        const start = index * REGION_BYTES + first * LINE_BYTES;
        const end = Math.min(limit, index * REGION_BYTES + (clean < 0 ? REGION_BYTES : clean * LINE_BYTES));
        if (start < end) runs.push(start, end - start);
        first = clean < 0 ? -1 : lines!.indexOf(1, clean);
      }
    });
    return entriesFor(runs);
  }

  clear(): void {
    this.regions = [];
    this.end = 0;
  }
}
