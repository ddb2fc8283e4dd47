// Atomic loads from shared memory that may be mapped for reading alone.
import { system } from '../../mapping/system';

/** Bun compiles a hot `Atomics.load` to a compare-and-swap, which is a SIGSEGV where the memory cannot be written. */
const LOAD_NEEDS_WRITE_ACCESS = process.versions.bun !== undefined;

/** An aligned load is atomic in itself. The fences keep the compiler and the processor from moving it. */
function loadBetweenFences<T>(words: ArrayLike<T>, index: number): T {
  system.fence();
  const value = words[index];
  system.fence();
  return value;
}

export function load32(words: Int32Array, index: number, writable: boolean): number {
  return LOAD_NEEDS_WRITE_ACCESS && !writable ? loadBetweenFences(words, index) : Atomics.load(words, index);
}

export function load64(words: BigUint64Array, index: number, writable: boolean): bigint {
  return LOAD_NEEDS_WRITE_ACCESS && !writable ? loadBetweenFences(words, index) : Atomics.load(words, index);
}
