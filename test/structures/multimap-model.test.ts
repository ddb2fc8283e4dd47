import assert from 'node:assert';
import fc from 'fast-check';
import { checkModel } from '../support/model';

const key = fc.oneof(fc.nat(3), fc.constantFrom('', 1n, 'k'.repeat(9000)));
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

function apply(heap, model, { type, key, value, values, from, count }) {
  const multi = heap.multiMap('m');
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

function compare(heap, model) {
  const multi = heap.find('m') === undefined ? new Map() : heap.multiMap('m');
  assert.equal(multi.size, model.size);
  assert.deepStrictEqual(new Map(multi), model);
  assert.deepEqual(heap.verify().problems, []);
}

describe('a multimap, against a JS Map of Sets', () => {
  it('agrees through rollbacks and reopening', () => {
    checkModel({ operation, apply, compare, durability: 'periodic', numRuns: 10 });
  });
});
