import { entriesFor } from './undo-entry';

const enum Bytes {
  Line = 64,
  Region = 1 << 20,
}

/** What a large transaction has changed, to the nearest 64 bytes. A line that changed many times is logged once. */
export class DirtyLines {
  private regions: (Uint8Array | undefined)[] = [];

  mark(offset: number, length: number): void {
    const end = offset + length;
    while (offset < end) {
      const index = Math.floor(offset / Bytes.Region);
      const lines = (this.regions[index] ??= new Uint8Array(Bytes.Region / Bytes.Line));
      const start = offset - index * Bytes.Region;
      const stop = Math.min(Bytes.Region, start + (end - offset));
      for (let line = (start / Bytes.Line) | 0; line * Bytes.Line < stop; line++) lines[line] = 1;
      offset += stop - start;
    }
  }

  /** The runs of changed lines below `limit`, as undo entries with nothing saved. */
  toEntries(limit: number): Uint8Array {
    const runs: number[] = [];
    this.regions.forEach((lines, index) => {
      for (let first = lines!.indexOf(1); first >= 0;) {
        const clean = lines!.indexOf(0, first);
        const start = index * Bytes.Region + first * Bytes.Line;
        const end = Math.min(limit, index * Bytes.Region + (clean < 0 ? Bytes.Region : clean * Bytes.Line));
        if (start < end) runs.push(start, end - start);
        first = clean < 0 ? -1 : lines!.indexOf(1, clean);
      }
    });
    return entriesFor(runs);
  }

  clear(): void {
    this.regions = [];
  }
}
