import assert from 'node:assert';
import fc from 'fast-check';
import { array, bytes, pointerOf, struct, text } from '../../../src';
import { checkModel } from '../../support/model';

const Node = struct({
  flag: 'bool',
  big: 'i64',
  label: text(12),
  counts: array('u16', 3),
  bulk: bytes(9000),
  next: 'ptr',
});
const Lists = struct({ heads: array('ptr', 3) });

const VALUES = {
  flag: fc.boolean(),
  big: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  label: fc.string({ maxLength: 12 }),
  counts: fc.array(fc.nat(65535), { minLength: 3, maxLength: 3 }),
  bulk: fc.nat(255).map((byte) => Buffer.alloc(9000, byte)),
};
const operation = fc.record({
  type: fc.constantFrom('push', 'push', 'push', 'remove', 'set', 'setElement', 'setAll'),
  list: fc.nat(2),
  index: fc.nat(20),
  field: fc.constantFrom(...Object.keys(VALUES)),
  values: fc.record(VALUES),
});

function nodesOf(heap, list) {
  const nodes = [];
  let ptr = heap.find('lists') === undefined ? 0 : heap.findOrCreate('lists', Lists).heads[list];
  for (; ptr !== 0; ptr = nodes.at(-1).next) nodes.push(heap.at(Node, ptr));
  return nodes;
}

function apply(heap, model, { type, list, index, field, values }) {
  const { heads } = heap.findOrCreate('lists', Lists);
  const nodes = nodesOf(heap, list);
  const before = model.get(list) ?? [];
  const at = index % nodes.length;
  if (type === 'push' || nodes.length === 0) {
    heads[list] = pointerOf(heap.create(Node, { ...values, next: heads[list] }));
    model.set(list, [{ ...values }, ...before]);
  } else if (type === 'remove') {
    if (at === 0) heads[list] = nodes[at].next;
    else nodes[at - 1].next = nodes[at].next;
    heap.free(pointerOf(nodes[at]));
    assert.throws(() => nodes[at].flag, { code: 'HEAP_BAD_POINTER' });
    model.set(list, before.toSpliced(at, 1));
  } else if (type === 'set') {
    nodes[at][field] = values[field];
    model.set(list, before.with(at, { ...before[at], [field]: values[field] }));
  } else if (type === 'setElement') {
    nodes[at].counts[list] = index;
    model.set(list, before.with(at, { ...before[at], counts: before[at].counts.with(list, index) }));
  } else {
    for (const node of nodes) Object.assign(node, values);
    model.set(
      list,
      before.map(() => ({ ...values })),
    );
  }
}

function compare(heap, model) {
  for (const list of [0, 1, 2]) {
    const found = nodesOf(heap, list).map(({ flag, big, label, counts, bulk }) => ({
      flag,
      big,
      label,
      counts: [...counts],
      bulk,
    }));
    assert.deepStrictEqual(found, model.get(list) ?? []);
  }
  assert.deepEqual(heap.verify().problems, []);
}

describe('linked structs, against JS arrays', () => {
  it('agree through rollbacks and reopening', () => {
    checkModel({ operation, apply, compare, durability: 'periodic', numRuns: 10 });
  });
});
