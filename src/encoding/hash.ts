/** The secret key of a heap's hash, as two 32-bit words. */
export type Secret = readonly [number, number];

/**
 * HalfSipHash-1-3, as a signed 32-bit number. Without the secret, nobody can choose keys that collide.
 * The bytes must be followed by zeros up to the end of their last word, or by a whole word of them.
 */
export function halfSipHash(view: DataView, length: number, secret0: number, secret1: number): number {
  let v0 = secret0;
  let v1 = secret1;
  let v2 = secret0 ^ 0x6c796765;
  let v3 = secret1 ^ 0x74656462;
  const last = length >>> 2;
  // One round for each word, the last of which carries the length; then three with no word.
  for (let round = 0; round <= last + 3; round++) {
    let word = 0;
    if (round < last) word = view.getInt32(4 * round, true);
    else if (round === last) word = view.getInt32(4 * round, true) | (length << 24);
    else if (round === last + 1) v2 ^= 0xff;
    v3 ^= word;
    v0 = (v0 + v1) | 0;
    v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
    v0 = (v0 << 16) | (v0 >>> 16);
    v2 = (v2 + v3) | 0;
    v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
    v0 = (v0 + v3) | 0;
    v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
    v2 = (v2 << 16) | (v2 >>> 16);
    v0 ^= word;
  }
  return v1 ^ v3;
}

/** How many hashes there are. */
export const HASHES = 2 ** 32;
