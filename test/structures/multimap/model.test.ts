import assert from 'node:assert';
import fc from 'fast-check';
import { checkModel } from '../../support/model';

const KEYS = [0, 1, 2, 3, '', 1n, 'k'.repeat(9000)];
const key = fc.constantFrom(...KEYS);
const value = fc.oneof(
  { weight: 4, arbitrary: fc.nat(11) },
  fc.constantFrom('', '1', 1n, NaN, '\ud800', 'v'.repeat(255), 'v'.repeat(256)),
);
const operation = fc.oneof(
  { weight: 8, arbitrary: fc.record({ type: fc.constantFrom('add', 'add', 'delete'), key, value }) },
  {
    weight: 4,
    arbitrary: fc.record({ type: fc.constantFrom('bind', 'tryBind', 'rebind'), key, values: fc.array(value) }),
  },
  {
    weight: 6,
    arbitrary: fc.record({
      type: fc.constantFrom('addMany', 'deleteMany'),
      key,
      from: fc.nat(3),
      count: fc.constantFrom(7, 10, 700),
    }),
  },
  {
    weight: 2,
    arbitrary: fc.record({ type: fc.constantFrom('unbind', 'deleteKey', 'unbind', 'deleteKey', 'clear', 'drop'), key }),
  },
);

function apply(open, heap, model, { type, key, value, values, from, count }) {
  const multi = open(heap);
  const old = model.get(key);
  let now = new Set(old);
  const add = (each) => assert.equal(multi.add(key, each), now.size < now.add(each).size);
  const remove = (each) => assert.equal(multi.delete(key, each), now.delete(each));
  if (type === 'add') add(value);
  if (type === 'delete') remove(value);
  for (let each = from; each < from + count; each++) (type === 'addMany' ? add : remove)(each);
  if (type === 'bind') assert.equal(multi.bind(key, values), !old);
  if (type === 'tryBind') assert.deepStrictEqual(multi.tryBind(key, values), old ?? new Set(values));
  if (type === 'rebind') assert.deepStrictEqual(multi.rebind(key, values), old);
  if (type === 'unbind') assert.deepStrictEqual(multi.unbind(key), old);
  if (type === 'deleteKey') assert.equal(multi.delete(key), old !== undefined);
  if (['rebind', 'unbind', 'deleteKey'].includes(type) || (values && !old)) now = new Set(values);
  if (now.size > 0) model.set(key, now);
  else model.delete(key);
  assert.deepEqual([multi.count(key), multi.has(key), multi.has(key, 5)], [now.size, now.size > 0, now.has(5)]);
  if (type === 'clear') multi.clear();
  if (type === 'drop') heap.drop('m');
  if (type === 'clear' || type === 'drop') model.clear();
}

function compare(open, heap, model) {
  const multi = heap.find('m') === undefined ? new Map() : open(heap);
  assert.equal(multi.size, model.size);
  assert.deepStrictEqual(new Map(multi), model);
  assert.deepEqual(heap.verify().problems, []);
}

const keys = { name: 'index', encode: (key) => Uint8Array.of(KEYS.indexOf(key)), decode: ([index]) => KEYS[index] };
const OPENERS = {
  'with no options': (heap) => heap.multiMap('m'),
  // A chunk has room for three numbers, and the pool has no chunk to spare.
  'with a key codec, in a fixed allocator': (heap) =>
    heap.multiMap('m', { keys, allocator: heap.cachedAllocator('pool', { chunkSize: 31, chunks: KEYS.length }) }),
};

describe('a multimap, against a JS Map of Sets', () => {
  for (const [name, open] of Object.entries(OPENERS)) {
    it(`agrees through rollbacks and reopening, ${name}`, () => {
      const checks = { apply: apply.bind(null, open), compare: compare.bind(null, open) };
      checkModel({ operation, ...checks, durability: 'periodic', numRuns: 8 });
    });
  }
});
