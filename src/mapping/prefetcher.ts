import { system, type MappingHandle } from './system';

export const MAX_PREFETCHES = 64;

// The count, and then the offsets. Arguments would cost the addon more time than the prefetches take.
const request = new Float64Array(1 + MAX_PREFETCHES);

/**
 * Asks the processor for the first three cache lines at some offsets of one mapping. Unlike a load, that does not wait
 * for them, and any offset is safe.
 */
export class Prefetcher {
  private readonly run: () => void;

  constructor(mapping: MappingHandle) {
    this.run = system.prefetcher(mapping, request);
  }

  /** Sets one of the offsets for the next `start`. */
  aim(place: number, offset: number): void {
    request[1 + place] = offset;
  }

  start(count: number): void {
    request[0] = count;
    this.run();
  }
}
