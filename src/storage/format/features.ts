// The required features of a live file's header. A release that does not know one of them must not open the heap.
export const enum Feature {
  /** Each entry and each binding has a checksum. A heap has this from its creation on, or never. */
  Checksums = 1 << 0,
  /** The heap has, or has had, a sorted map. */
  SortedMaps = 1 << 1,
  /** The heap has, or has had, a cache. */
  Caches = 1 << 2,
}

/** Each new feature takes the next bit. So this one number tells other handles all that this release knows. */
export const KNOWN_FEATURE_COUNT = 3;

export const KNOWN_FEATURES = 2 ** KNOWN_FEATURE_COUNT - 1;

export function hasChecksums(features: number): boolean {
  return (features & Feature.Checksums) !== 0;
}

/** The features that a heap begins with. */
export function firstFeatures(checksums: boolean): number {
  return checksums ? Feature.Checksums : 0;
}
