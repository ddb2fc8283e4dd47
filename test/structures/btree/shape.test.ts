import { expect } from 'chai';
import { Heap } from '../../../src';
import { BTree } from '../../../src/structures/btree/btree';
import { Node } from '../../../src/structures/btree/node';
import { tracked } from '../../support/fixture';
import { randomInts } from '../../support/seed';

const COUNT = 10_000;

function shapeOf(heap) {
  const binding = heap.core.names.find('m');
  const tree = new BTree(heap.core, binding.ptr, binding);
  const leaves = new Set(Array.from(tree.allEntries(), () => tree.path.leaf)).size;
  return { leaves, height: tree.path.height, fill: tree.size / (leaves * Node.MaxSlots) };
}

function filled(keyAt, count = COUNT) {
  const heap = tracked(Heap.memory());
  const map = heap.sortedMap('m');
  for (let index = 0; index < count; index++) map.set(keyAt(index), index);
  return { heap, map };
}

const scattered = (index) => (index * 7919) % 10_007;

describe('the shape of a B+tree', () => {
  const ORDERS = {
    rising: (index) => index,
    falling: (index) => -index,
    'rising, for each of five users in turn': (index) => [`user ${index % 5}`, index],
    'falling, for each of five users in turn': (index) => [`user ${index % 5}`, -index],
    'rising, below keys that are there already': (index) => (index < 100 ? ['later', index] : index),
  };
  for (const [order, keyAt] of Object.entries(ORDERS)) {
    it(`has full leaves if the keys arrive ${order}`, () => {
      expect(shapeOf(filled(keyAt).heap).fill).to.be.above(0.93);
    });
  }

  it('has leaves that are two thirds full if the keys arrive at random', () => {
    const random = randomInts();
    expect(shapeOf(filled(() => random(2 ** 30)).heap).fill).to.be.within(0.62, 0.78);
  });

  it('is the same for long keys, and for keys with a long common prefix, as for short ones', () => {
    const digits = (index) => `${scattered(index)}`.padStart(5, '0');
    const forms = [digits, (index) => digits(index).padEnd(2000, '.'), (index) => digits(index).padStart(2000, '.')];
    const [short, ...long] = forms.map((keyAt) => shapeOf(filled(keyAt, 4000).heap));
    expect(long).to.deep.equal([short, short]);
  });

  it('merges nodes as entries are deleted, and gives all of their space back', () => {
    const { heap, map } = filled(scattered, 0);
    const { usedBytes } = heap.stats();
    for (let index = 0; index < COUNT; index++) map.set(scattered(index), index);
    expect(shapeOf(heap).height).to.equal(3);
    for (let index = 0; index < COUNT; index++) if (index % 20 !== 0) map.delete(scattered(index));
    expect(shapeOf(heap)).to.include({ height: 2 }).and.to.have.property('fill').above(0.37);
    expect(heap.verify().problems).to.deep.equal([]);
    for (let index = 0; index < COUNT; index += 20) map.delete(scattered(index));
    expect(heap.stats().usedBytes).to.equal(usedBytes);
  });

  const QUEUES = {
    'one at a time': (map, key) => map.delete(key),
    'in ranges': (map, key) => key % 97 === 0 && map.deleteRange({ lte: key }),
  };
  for (const [how, take] of Object.entries(QUEUES)) {
    it(`does not grow as a queue that is emptied ${how}`, () => {
      const { heap, map } = filled((index) => index, 5000);
      const tops = [];
      for (let key = 5000; key < 65_000; key++) {
        take(map.set(key, key), key - 5000);
        if (key % 10_000 === 4999) tops.push(heap.core.memory.top);
      }
      expect(Math.max(...tops) - tops[0]).to.be.at.most(16_384);
      expect(shapeOf(heap).height).to.be.at.most(3);
    });
  }

  it('stays sound when ranges of every size are cut out of a tall tree, and keys then go into the gaps', () => {
    const random = randomInts();
    const keyAt = (number) => `shared prefix ${`${number}`.padStart(6, '0')}`;
    const size = 200_000;
    const { heap, map } = filled((index) => keyAt((index * 7919) % size), size);
    expect(shapeOf(heap).height).to.equal(4);
    const present = new Uint8Array(size).fill(1);
    for (let round = 0; round < 120; round++) {
      const length = 1 + random(2 ** random(15));
      const from = [0, size - length][random(12)] ?? random(size - length);
      const expected = present.subarray(from, from + length).reduce((sum, each) => sum + each, 0);
      expect(map.deleteRange({ gte: keyAt(from), lt: keyAt(from + length) })).to.equal(expected);
      present.fill(0, from, from + length);
      for (const number of [from, from + length - 1, from + random(length)]) {
        map.set(keyAt(number), 0);
        present[number] = 1;
      }
    }
    expect([...map.keys()].join()).to.equal(
      [...present.keys()]
        .filter((each) => present[each])
        .map(keyAt)
        .join(),
    );
  });
});
