const BITS = 8;

/** Remembers some of the ranges that have been saved. A rollback needs only the oldest bytes of each. */
export class SeenRanges {
  private readonly offsets = new Float64Array(1 << BITS);
  private readonly lengths = new Float64Array(1 << BITS);

  has(offset: number, length: number): boolean {
    const slot = slotFor(offset);
    return this.offsets[slot] === offset && this.lengths[slot] === length;
  }

  add(offset: number, length: number): void {
    const slot = slotFor(offset);
    this.offsets[slot] = offset;
    this.lengths[slot] = length;
  }

  clear(): void {
    this.offsets.fill(0);
  }
}

/** The offset's low bits would not do, since counters that change together often lie a whole number of pages apart. */
function slotFor(offset: number): number {
  return Math.imul(offset >>> 2, 0x9e3779b1) >>> (32 - BITS);
}
