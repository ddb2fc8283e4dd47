import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { tracked } from '../../support/fixture';
import { Heap } from '../../../src';
import { asReturned, byteKeys, compareKeys, isInRange, sortedKeys, textKeys, tupleKeys } from '../../support/key-order';
import { checkModel, rolledBack } from '../../support/model';

/** Each gives the keys of a series, which fill many nodes. They differ in where their keys first differ. */
const SERIES = [
  (n) => n - 500,
  (n) => `${'a'.repeat(70)}${`${n}`.padStart(5, '0')}`,
  (n) => ['a', n % 7, BigInt(n)],
  (n) => Uint8Array.of(97, n >> 8, 0, 0, 0, 0, 0, n),
];
const seriesKey = fc.tuple(fc.constantFrom(...SERIES), fc.nat(3000)).map(([keyAt, n]) => keyAt(n));
const key = fc.oneof(sortedKeys, seriesKey);
const value = fc.oneof(
  fc.nat(20_000).map((length) => 'v'.repeat(length)),
  fc.string(),
  fc.constant(undefined),
  fc.array(fc.integer()),
);
const prefix = fc.oneof(textKeys, byteKeys, tupleKeys, fc.constantFrom('aaa', ['a'], ['a', 3], Uint8Array.of(97, 1)));
const CONDITIONS = { gt: key, gte: key, lt: key, lte: key, prefix };
const STEERING = { reverse: fc.constant(true), offset: fc.nat(200), limit: fc.nat(200) };
const range = fc.oneof(
  ...['gt gte lt lte prefix', 'gt', 'lte', 'prefix', 'gte lt'].map((names) =>
    fc.record(Object.fromEntries(names.split(' ').map((name) => [name, CONDITIONS[name]]))),
  ),
);

const CALLS_ON_A_KEY = [
  ...['set', 'delete', 'bind', 'tryBind', 'rebind', 'unbind', 'update'],
  ...['expire', 'getOrInsert', 'getOrInsertComputed'],
];
const run = {
  series: fc.nat(SERIES.length - 1),
  from: fc.nat(3000),
  count: fc.nat(1200),
  step: fc.constantFrom(1, -1, 37),
};
const operation = fc.oneof(
  { weight: 8, arbitrary: fc.record({ type: fc.constantFrom(...CALLS_ON_A_KEY), key, value }) },
  { weight: 6, arbitrary: fc.record({ type: fc.constantFrom('setMany', 'setMany', 'deleteEach'), ...run }) },
  { weight: 3, arbitrary: fc.record({ type: fc.constant('deleteRange'), range }) },
  { weight: 1, arbitrary: fc.record({ type: fc.constantFrom('clear', 'drop') }) },
);

const idOf = (each) => inspect(asReturned(each), { maxStringLength: null });
const sortedArrayOf = (model) => [...model.values()].sort(([a], [b]) => compareKeys(a, b));

function keysOfRun({ series, from, count, step }) {
  return Array.from({ length: count }, (_, index) => SERIES[series]((from + 3001 * 37 + index * step) % 3001));
}

function applyToKey(map, model, { type, key, value }) {
  const id = idOf(key);
  const [had, old] = [model.has(id), model.get(id)?.[1]];
  assert.deepEqual([map.has(key), map.get(key)], [had, old]);
  if (type === 'set') map.set(key, value);
  if (type === 'delete') assert.equal(map.delete(key), had);
  if (type === 'bind') assert.equal(map.bind(key, value), !had);
  if (type === 'tryBind' || type === 'getOrInsert') assert.deepEqual(map[type](key, value), had ? old : value);
  if (type === 'getOrInsertComputed')
    assert.deepEqual(
      map[type](key, () => value),
      had ? old : value,
    );
  if (type === 'rebind') assert.deepEqual(map.rebind(key, value), old);
  if (type === 'unbind') assert.deepEqual(map.unbind(key), old);
  if (type === 'update') map.update(key, (seen) => (assert.deepEqual(seen, old), value));
  if (type === 'expire')
    assert.deepEqual([map.expire(key, { expiresAt: 9e12 }), map.expiresAt(key)], [had, had ? 9e12 : undefined]);
  const isStored = ['set', 'rebind', 'update'].includes(type) || (/^(bind|tryBind|getOr)/.test(type) && !had);
  if (isStored) model.set(id, [asReturned(key), value]);
  if (type === 'delete' || type === 'unbind') model.delete(id);
}

function apply(heap, model, action) {
  const map = heap.sortedMap('m');
  const { type, range } = action;
  if (CALLS_ON_A_KEY.includes(type)) applyToKey(map, model, action);
  if (type === 'setMany') {
    const entries = keysOfRun(action).map((each, index) => [asReturned(each), index]);
    map.setMany(entries);
    for (const entry of entries) model.set(idOf(entry[0]), entry);
  }
  if (type === 'deleteEach') {
    const keys = keysOfRun(action);
    assert.deepEqual(
      map.getMany(keys),
      keys.map((each) => model.get(idOf(each))?.[1]),
    );
    for (const each of keys) assert.equal(map.delete(each), model.delete(idOf(each)));
  }
  if (type === 'deleteRange') {
    const doomed = [...model].filter(([, [each]]) => isInRange(each, range));
    assert.equal(map.deleteRange(range), doomed.length);
    for (const [id] of doomed) model.delete(id);
  }
  if (type === 'clear') map.clear();
  if (type === 'drop') heap.drop('m');
  if (type === 'clear' || type === 'drop') model.clear();
}

function compare(heap, model) {
  const map = heap.find('m') === undefined ? new Map() : heap.sortedMap('m');
  assert.equal(map.size, model.size);
  assert.deepEqual([...map], sortedArrayOf(model));
  assert.deepEqual(heap.verify().problems, []);
}

describe('a sorted map, against a sorted array', () => {
  for (const durability of ['periodic', 'process']) {
    it(`agrees in every call, through rollbacks and reopening, with durability '${durability}'`, () => {
      checkModel({ operation, apply, compare, durability, numRuns: 4 });
    });
  }

  it('agrees in every combination of the options of a range', () => {
    const heap = tracked(Heap.memory());
    const map = heap.sortedMap('m');
    const model = new Map();
    const series = SERIES.flatMap((keyAt) => Array.from({ length: 150 }, (_, n) => keyAt(20 * n)));
    for (const each of [...fc.sample(sortedKeys, 600), ...series])
      applyToKey(map, model, { type: 'set', key: each, value: idOf(each) });
    const all = sortedArrayOf(model);
    // Bounds are often keys that are there, and the lower ones are often below the upper ones.
    const bound = (from, to) => fc.oneof(key, fc.constantFrom(...all.slice(from, to).map(([each]) => each)));
    const [lower, upper] = [bound(0, all.length * 0.7), bound(all.length * 0.3)];
    const given = fc.record({ gt: lower, gte: lower, lt: upper, lte: upper, prefix, ...STEERING });
    const subsets = (options) =>
      Object.entries(options).reduce(
        (sets, [name, each]) => sets.flatMap((set) => [set, { ...set, [name]: each }]),
        [{}],
      );

    let entriesSeen = 0;
    const property = fc.property(given, ({ reverse, offset, limit, ...conditions }) => {
      for (const range of subsets(conditions)) {
        const inRange = all.filter(([each]) => isInRange(each, range));
        assert.deepEqual(
          [map.count(range), map.first(range), map.last(range)],
          [inRange.length, inRange[0], inRange.at(-1)],
        );
        for (const steering of subsets({ reverse, offset, limit })) {
          const expected = (steering.reverse ? inRange.toReversed() : inRange)
            .slice(steering.offset)
            .slice(0, steering.limit);
          const options = { ...range, ...steering };
          assert.deepEqual(
            [...map.values(options)],
            expected.map(([, each]) => each),
          );
          if (steering.limit === undefined) continue;
          assert.deepEqual(
            [[...map.entries(options)], [...map.keys(options)]],
            [expected, expected.map(([each]) => each)],
          );
          entriesSeen += expected.length;
        }
        rolledBack(heap, () => {
          assert.equal(map.deleteRange(range), inRange.length);
          assert.deepEqual(
            [...map.values()],
            all.filter((entry) => !inRange.includes(entry)).map(([, each]) => each),
          );
        });
      }
    });
    fc.assert(property, { numRuns: Number(process.env.MODEL_RUNS ?? 12) });
    assert.ok(entriesSeen > 0);
  });
});
