import type { MappedBytes } from '../mapping/mapped-bytes';
import { system } from '../mapping/system';

const LEAST_BYTES = 64 * 1024;
const LEAST_BACKGROUND_BYTES = 1024 * 1024;
const MOST_BYTES = 4 * 1024 * 1024;
/** A top that rises by so many bytes in a millisecond belongs to a bulk load. */
const BULK_BYTES_PER_MS = 4096;

/**
 * Takes the page faults ahead of a top that rises quickly, where they are cheaper in bulk, or cost another core's time.
 * A top that rises slowly gets none: a page that is faulted in goes to the disk, whether or not it is written.
 */
export class TopPrefaulter {
  private end = 0;
  private length = 0;
  private time = 0;

  constructor(private readonly memory: MappedBytes) {}

  follow(top: number): void {
    if (top <= this.end) return;
    const { memory } = this;
    const now = system.now();
    const isQuick = (now - this.time) * BULK_BYTES_PER_MS < this.length;
    this.time = now;
    this.length = isQuick ? Math.min(2 * this.length, MOST_BYTES) : LEAST_BYTES;
    this.end = Math.min(top + this.length, memory.size);
    if (isQuick) memory.prefault(top, this.length, this.length >= LEAST_BACKGROUND_BYTES);
  }
}
