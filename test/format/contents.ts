// What the frozen heaps hold. They are never made again, so nothing here may change.
import { array, bytes, pointerOf, struct, text } from '../../src';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const FAR_FUTURE = Date.UTC(2500, 0);

export const json = {
  name: 'json',
  encode: (value) => Buffer.from(JSON.stringify(value)),
  decode: (stored) => JSON.parse(Buffer.from(stored).toString()),
};

export const Record = struct({
  u8: 'u8',
  i8: 'i8',
  u16: 'u16',
  i16: 'i16',
  u32: 'u32',
  i32: 'i32',
  f32: 'f32',
  f64: 'f64',
  u64: 'u64',
  i64: 'i64',
  flag: 'bool',
  title: text(10),
  tag: bytes(3),
  grid: array(array('u8', 2), 2),
  inner: struct({ id: 'u32' }),
  next: 'ptr',
});

export const RECORD = {
  u8: 255,
  i8: -128,
  u16: 65535,
  i16: -32768,
  u32: 2 ** 32 - 1,
  i32: -(2 ** 31),
  f32: 0.5,
  f64: 0.1,
  u64: 2n ** 64n - 1n,
  i64: -(2n ** 63n),
  flag: true,
  title: 'naïve',
  tag: Buffer.of(1, 2, 3),
  grid: [
    [1, 2],
    [3, 4],
  ],
  inner: { id: 7 },
};

const shared = { shared: true };
const circle = { name: 'circle' };
circle.self = circle;
const NUMERIC = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];

export const VALUES = {
  ascii: 'plain',
  unicode: 'grüße 🌍',
  surrogate: 'a\ud800',
  long: 'long '.repeat(2000),
  number: -0,
  buffer: Buffer.of(0, 255),
  undefined: undefined,
  scalars: [null, undefined, false, true, 127, -2, 65536, 0.1, NaN, 0n, 2n ** 70n, -1n],
  strings: ['', 'short', 'a'.repeat(200), 'é', '\udc00'],
  date: new Date(1e12),
  holes: Object.assign(Array(3), { 1: 'middle' }),
  proto: JSON.parse('{"__proto__":1}'),
  rows: [{ id: 1 }, { id: 2 }],
  collections: new Map([[{ key: 1 }, new Set([1, 'two'])]]),
  references: [shared, shared, circle],
  binary: [
    Buffer.of(1),
    Uint8Array.of(2).buffer,
    new DataView(Uint8Array.of(3).buffer),
    ...[...NUMERIC, Float32Array, Float64Array].map((Class) => Class.of(4, 5)),
    ...[BigInt64Array, BigUint64Array].map((Class) => Class.of(6n)),
  ],
};

const KEYS = ['', '1', 'é', 'a\ud800', 'k'.repeat(300), 1, 0, -1.5, NaN, 1n, -(2n ** 70n), Buffer.from('1')];

export const ALLOCATORS = {
  fixed: (heap) => heap.cachedAllocator('fixed', { chunkSize: 20, chunks: 4 }),
  cascaded: (heap) => heap.cascadedAllocator('cascaded', { chunkSize: 64, chunks: 2 }),
  sizes: (heap) => heap.multiSizeAllocator('sizes', { chunkSize: 16, chunks: 4, minChunks: 2 }),
};

/** Their free chunks, and all. */
export const POOLS = [
  [3, 4],
  [1, 6],
  [1, 2],
];

/** Each map's entries, as key, value and expiry, and its options. */
export const MAPS = {
  values: { entries: Object.entries(VALUES) },
  keys: { entries: KEYS.map((key, index) => [key, index]) },
  empty: { entries: [] },
  large: { entries: range(600).map((index) => [index, `${index}`]) },
  coded: { entries: [[{ id: 1 }, ['one']]], options: () => ({ keys: json, values: json }) },
  pooled: {
    entries: range(5).map((index) => [index, `pooled ${index}`]),
    options: (heap) => ({ allocator: ALLOCATORS.cascaded(heap) }),
  },
  expiring: {
    entries: [
      ['never', 1],
      ['later', 2, FAR_FUTURE],
    ],
  },
};

export const MULTIMAP = [
  ['inline', ['a', 1, 1n, Buffer.of(1)]],
  ['table', range(20)],
  [2, ['m'.repeat(300)]],
];

/** Each block's name, its size, and how it is allocated. It is filled with its name. */
export const BLOCKS = [
  ['nothing', 0, (heap, size) => heap.malloc(size)],
  ['narrow', 40, (heap, size) => heap.malloc(size)],
  ['narrow', 41, (heap, size) => heap.malloc(size)],
  ['\ud800', 1, (heap, size) => heap.malloc(size)],
  ['aligned', 100, (heap, size) => heap.malloc(size, { align: 4096 })],
  ['fixed chunk', 20, (heap, size) => ALLOCATORS.fixed(heap).malloc(size)],
  ['sized chunk', 100, (heap, size) => ALLOCATORS.sizes(heap).malloc(size)],
  // More than the control block's part of the registry holds.
  ...range(130).map((index) => [`wide ${index}`, 1100, (heap, size) => heap.malloc(size)]),
];

export const openMap = (heap, name) => heap.map(name, MAPS[name].options?.(heap));

/** The first half of the contents. */
export function addBlocks(heap) {
  const holes = [];
  for (const [name, size, allocate] of BLOCKS) {
    if (size !== 1100 || name.endsWith('00')) holes.push(heap.malloc(size));
    const ptr = allocate(heap, size);
    heap.write(ptr, Buffer.alloc(size, name));
    heap.bind(name, ptr, { duplicates: true });
  }
  for (const ptr of holes) heap.free(ptr);
  ALLOCATORS.fixed(heap).free(ALLOCATORS.fixed(heap).malloc(1));
  heap.findOrCreate('record', Record).next = pointerOf(heap.create(Record, RECORD));
}

/** The second half. */
export function addMaps(heap) {
  for (const [name, { entries }] of Object.entries(MAPS)) {
    const map = openMap(heap, name);
    heap.transaction(() => entries.forEach(([key, value, expiresAt]) => map.set(key, value, { expiresAt })));
  }
  heap.map('expiring').set('expired', 0, { expiresAt: 1 });
  const multi = heap.multiMap('multi');
  for (const [key, values] of MULTIMAP) multi.bind(key, values);
  multi.add('inline', 'gone');
  multi.delete('inline', 'gone');
}
