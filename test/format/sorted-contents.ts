// What the frozen heaps with sorted maps hold beside contents.ts. They are never made again, so this may not change.
import { json } from './contents';

const KEYS = [
  ...[Buffer.of(), Buffer.of(0, 255), '', '\x01', 'a', 'k'.repeat(3000), 'é', '\ud800', '🌍'],
  ...[-Infinity, -1.5, 0, 2 ** 53, -(2n ** 70n), 0n, 1n],
  ...[[], [Buffer.of(0, 1)], ['a'], ['a', 1, 1n], ['a\0'], [-1n]],
];

/** Each sorted map's entries in order, as key, value and expiry, and its options. */
export const SORTED_MAPS = {
  'sorted keys': { entries: KEYS.map((key, index) => [key, index]) },
  'sorted empty': { entries: [] },
  'sorted tall': { entries: Array.from({ length: 4000 }, (_, index) => [['user', index], '']) },
  'sorted coded': { entries: [['later', ['one'], Date.UTC(2500, 0)]], options: { values: json } },
};

export const openSortedMap = (heap, name) => heap.sortedMap(name, SORTED_MAPS[name].options);

export function addSortedMaps(heap) {
  for (const [name, { entries }] of Object.entries(SORTED_MAPS)) {
    const map = openSortedMap(heap, name);
    heap.transaction(() => entries.forEach(([key, value, expiresAt]) => map.set(key, value, { expiresAt })));
  }
}
