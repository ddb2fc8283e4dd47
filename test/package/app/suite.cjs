// A user's tests, for Jest and Vitest. Jest runs them in a realm of their own, where `instanceof` can mislead.
/* global expect */
const { Heap, HeapError } = require('everheap');
const { job } = require('./job.cjs');

it('runs the job', async () => expect(await job({ Heap, HeapError })).toBe('job done'), 300_000);

it('returns values of this realm', () => {
  const heap = Heap.memory();
  const value = { list: [new Date(5)], map: new Map([[1n, new Set(['a'])]]), bytes: Buffer.from('b') };
  const map = heap.map('values').set(Uint8Array.of(1), value).set(Buffer.of(2), Float64Array.of(0.5));
  expect(map.get(Buffer.of(1))).toStrictEqual(value);
  expect(map.get(Uint8Array.of(2))).toStrictEqual(Float64Array.of(0.5));
  // What Node itself makes belongs to the outer realm.
  expect(map.set('outer', structuredClone({ list: [1] })).get('outer')).toStrictEqual({ list: [1] });
  heap.close();
});

it('throws errors of this realm', () => {
  const heap = Heap.memory();
  expect(() => heap.malloc('8')).toThrow(TypeError);
  expect(() => heap.read(heap.malloc(8), 0, 9)).toThrow(RangeError);
  expect(() => Heap.open(__dirname)).toThrow(HeapError);
  heap.close();
});
