import type { Pointer } from './block';

const REGION_BYTES = 2 ** 23;

/** A set of pointers, as one bit for every 8 bytes. A Set could not hold all the pointers of a large heap. */
export class PointerSet {
  private readonly regions: (Uint8Array | undefined)[] = [];

  add(ptr: Pointer): void {
    const bits = (this.regions[Math.floor(ptr / REGION_BYTES)] ??= new Uint8Array(REGION_BYTES / 64));
    bits[(ptr % REGION_BYTES) >>> 6] |= 1 << ((ptr >>> 3) & 7);
  }

  has(ptr: Pointer): boolean {
    const bits = this.regions[Math.floor(ptr / REGION_BYTES)];
    return bits !== undefined && (bits[(ptr % REGION_BYTES) >>> 6] & (1 << ((ptr >>> 3) & 7))) !== 0;
  }

  delete(ptr: Pointer): boolean {
    if (ptr % 8 !== 0 || !this.has(ptr)) return false;
    this.regions[Math.floor(ptr / REGION_BYTES)]![(ptr % REGION_BYTES) >>> 6] &= ~(1 << ((ptr >>> 3) & 7));
    return true;
  }
}
