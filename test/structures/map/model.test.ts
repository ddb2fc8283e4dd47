import assert from 'node:assert';
import fc from 'fast-check';
import { checkModel } from '../../support/model';

const key = fc.oneof(
  fc.nat(30),
  fc.nat(30).map(String),
  fc.nat(5).map(BigInt),
  fc.constantFrom('', NaN, '\ud800', 'é'.repeat(40), 'k'.repeat(3000)),
);
const value = fc.oneof(
  fc.nat(40_000).map((length) => 'v'.repeat(length)),
  fc.string(),
  fc.double(),
  fc.constant(undefined),
  fc.array(fc.integer()),
);
const range = { from: fc.nat(1500), count: fc.nat(1000) };
const operation = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      type: fc.constantFrom('set', 'delete', 'bind', 'tryBind', 'rebind', 'unbind', 'update'),
      key,
      value,
    }),
  },
  { weight: 4, arbitrary: fc.record({ type: fc.constant('setMany'), ...range, length: fc.nat(200) }) },
  { weight: 3, arbitrary: fc.record({ type: fc.constant('deleteMany'), ...range }) },
  fc.record({ type: fc.constantFrom('clear', 'drop', 'reserve'), count: range.count }),
);

function apply(heap, model, { type, key, value, from, count, length }) {
  const map = heap.map('m');
  const [had, old] = [model.has(key), model.get(key)];
  if (type === 'set') map.set(key, value);
  if (type === 'delete') assert.equal(map.delete(key), had);
  if (type === 'bind') assert.equal(map.bind(key, value), !had);
  if (type === 'tryBind') assert.deepStrictEqual(map.tryBind(key, value), had ? old : value);
  if (type === 'rebind') assert.deepStrictEqual(map.rebind(key, value), old);
  if (type === 'unbind') assert.deepStrictEqual(map.unbind(key), old);
  if (type === 'update') map.update(key, (seen) => (assert.deepStrictEqual(seen, old), value));
  if (type === 'clear') map.clear();
  if (type === 'drop') heap.drop('m');
  if (type === 'reserve') heap.map('m', { capacity: 3 * count });
  for (let each = from; each < from + count; each++) {
    if (type === 'deleteMany') assert.equal(map.delete(each), model.delete(each));
    else map.set(each, model.set(each, `${each}`.padEnd(length, '.')).get(each));
  }
  if (['set', 'rebind', 'update'].includes(type) || (/^(bind|tryBind)$/.test(type) && !had)) model.set(key, value);
  if (type === 'delete' || type === 'unbind') model.delete(key);
  if (type === 'clear' || type === 'drop') model.clear();
}

function compare(heap, model) {
  const map = heap.find('m') === undefined ? new Map() : heap.map('m');
  const entries = [...map];
  assert.deepEqual([map.size, entries.length], [model.size, model.size]);
  assert.deepStrictEqual(new Map(entries), model);
  assert.deepEqual(heap.verify().problems, []);
}

describe('a map, against a JS Map', () => {
  for (const durability of ['periodic', 'process']) {
    it(`agrees through rollbacks and reopening, with durability '${durability}'`, () => {
      checkModel({ operation, apply, compare, durability, numRuns: 10 });
    });
  }
});
