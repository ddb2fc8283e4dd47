// What the frozen heaps with caches hold beside the other contents. They are never made again, so this may not change.
import { json } from './contents';

const LATER = Date.UTC(2500, 0);
const numbered = (from, to) => Array.from({ length: to - from }, (_, index) => [from + index, `value ${from + index}`]);

/** Each cache's limits and codecs, what is stored in it first, and its entries in the end, as key, value and expiry. */
export const CACHES = {
  'cache empty': { limits: { maxBytes: 5000, ttl: 1000 }, entries: [] },
  'cache full': { limits: { maxEntries: 600 }, evicted: numbered(0, 200), entries: numbered(200, 800) },
  'cache coded': {
    limits: { maxEntries: 5, maxBytes: 1e6 },
    codecs: { keys: json, values: json },
    entries: [
      ['later', ['one'], LATER],
      ['large', 'v'.repeat(5000)],
    ],
  },
};

export const openCache = (heap, name) => heap.cache(name, CACHES[name].codecs);

export function addCaches(heap) {
  for (const [name, { limits, codecs, evicted = [], entries }] of Object.entries(CACHES)) {
    const cache = heap.cache(name, { ...limits, ...codecs });
    heap.transaction(() => {
      for (const [key, value, expiresAt] of [...evicted, ...entries]) cache.set(key, value, { expiresAt });
    });
  }
}
