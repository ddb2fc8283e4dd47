import { entriesFor } from '../format/undo-entry';

const enum DirtyBytes {
  Line = 64,
  Region = 1 << 20,
}

/** What a large transaction has changed, to the nearest 64 bytes. A line that changed many times is logged once. */
export class DirtyLines {
  private regions: (Uint8Array | undefined)[] = [];

  mark(offset: number, length: number): void {
    const end = offset + length;
    while (offset < end) {
      const index = Math.floor(offset / DirtyBytes.Region);
      const lines = (this.regions[index] ??= new Uint8Array(DirtyBytes.Region / DirtyBytes.Line));
      const start = offset - index * DirtyBytes.Region;
      const stop = Math.min(DirtyBytes.Region, start + (end - offset));
      for (let line = (start / DirtyBytes.Line) | 0; line * DirtyBytes.Line < stop; line++) lines[line] = 1;
      offset += stop - start;
    }
  }

  /** The runs of changed lines below `limit`, as undo entries with nothing saved. */
  toEntries(limit: number): Uint8Array {
    const runs: number[] = [];
    this.regions.forEach((lines, index) => {
      for (let first = lines!.indexOf(1); first >= 0;) {
        const clean = lines!.indexOf(0, first);
        const start = index * DirtyBytes.Region + first * DirtyBytes.Line;
        const end = Math.min(
          limit,
          index * DirtyBytes.Region + (clean < 0 ? DirtyBytes.Region : clean * DirtyBytes.Line),
        );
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
