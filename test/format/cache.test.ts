// Restates the parts of docs/format.md on caches and watchers. If a test here fails, mend the source, not the test.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { openHeap, pathOf } from '../support/fixture';
import { bindings, block, halfSipHash13, lookUp, u64 } from './reader';

const hashOf = (file, key) => halfSipHash13(Buffer.from(key), file.readUInt32LE(65552), file.readUInt32LE(65556));

function itemsOf(file, queue, serial) {
  const items = [];
  const [popped, pushed] = [file.readUInt32LE(queue + 16), file.readUInt32LE(queue + 20)];
  let segment = u64(file, queue);
  for (let position = popped; position < pushed; position++) {
    if (position > popped && position % 64 === 0) {
      expect(u64(file, u64(file, segment) + 8)).to.equal(segment);
      segment = u64(file, segment);
    }
    expect(block(file, segment)).to.include({ kind: 12, size: 784, aux: serial });
    items.push([0, 4, 8].map((at) => file.readUInt32LE(segment + 16 + 12 * (position % 64) + at)));
  }
  expect([u64(file, queue + 8), u64(file, segment)]).to.deep.equal([segment, 0]);
  expect(u64(file, queue + 24)).to.equal(items.reduce((sum, [, , bytes]) => sum + bytes, 0));
  return items;
}

describe('format 1, with caches,', () => {
  const EXPIRES = Date.UTC(2500, 0);
  const keys = Array.from({ length: 300 }, (_, index) => `key ${100 + index}`);
  let heap, file, root, serial;
  beforeEach(() => {
    heap = openHeap();
    const cache = heap.cache('c', { maxEntries: 200, ttl: 5000 });
    keys.forEach((key, index) => {
      cache.set(key, 'value', { expiresAt: EXPIRES + index });
      if (index === 0) cache.get(key);
    });
    cache.getMany([keys[299], keys[299]]);
    file = readFileSync(pathOf(heap));
    [{ ptr: root, serial }] = bindings(file);
  });

  it('lays out the binding, the root and an entry', () => {
    const [{ kind, details }] = bindings(file);
    expect([file.readUInt32LE(12), kind, details]).to.deep.equal([5, 7, { maxEntries: 200, ttl: 5000 }]);
    expect(block(file, root)).to.include({ kind: 5, size: 176, aux: serial });
    expect([16, 24, 56, 64, 80].map((at) => u64(file, root + at))).to.deep.equal([200, 200, 200 * (40 + 32), 100, 300]);
    const { ptr, value, ticket, expires } = lookUp(file, root, 0, Buffer.from(keys[299]));
    expect([block(file, ptr).size, `${value}`, ticket, expires]).to.deep.equal([28, 'value', 300, EXPIRES + 299]);
  });

  it('lays out the queues', () => {
    const itemFor = (key) => [hashOf(file, key), keys.indexOf(key) + 1, 72];
    expect(itemsOf(file, root + 88, serial)).to.deep.equal(keys.slice(101).map(itemFor));
    expect(itemsOf(file, root + 120, serial)).to.deep.equal([itemFor(keys[0])]);
  });

  it('lays out the deadlines', () => {
    const { kind, aux, bytes } = block(file, u64(file, root + 168));
    expect([kind, aux, bytes.length]).to.deep.equal([14, serial, 4 * 16]);
    const node = (number) => bytes.readDoubleLE(8 * number);
    for (const range of [0, 1, 2, 3]) {
      const first = keys.findIndex((key) => hashOf(file, key) >>> 30 === range);
      expect(node(4 + range)).to.be.within(EXPIRES, EXPIRES + first);
    }
    for (const number of [1, 2, 3]) expect(node(number)).to.equal(Math.min(node(2 * number), node(2 * number + 1)));
  });

  it('lays out the hints, and retires them while another handle is open', () => {
    const hints = u64(file, root + 160);
    const { kind, aux, bytes } = block(file, hints);
    expect([kind, aux, bytes.length]).to.deep.equal([13, serial, 8 + 4 * 512]);
    const stateOf = (key, hash = hashOf(file, key)) =>
      Array.from({ length: 16 }, (_, step) => bytes.readUInt32LE(8 + 4 * (((hash >>> 23) + step) % 512)))
        .filter((cell) => cell >>> 14 === (hash & 0x3ffff))
        .map((cell) => cell & 7);
    expect([stateOf(keys[299]), stateOf(keys[100])]).to.deep.equal([[2], [4]]);
    openHeap(pathOf(heap)).drop('c');
    file = readFileSync(pathOf(heap));
    expect([u64(file, 72632), block(file, hints).aux]).to.deep.equal([hints, 0]);
  });
});

describe('format 1, for watchers,', () => {
  it("counts a hash table's changes in its root, and notes them in the shared state", () => {
    const heap = openHeap();
    const map = heap.map('m');
    const position = readFileSync(pathOf(heap)).readUInt32LE(532);
    map.set('a', 1).set('b', 2).delete('a');
    map.clear();
    const file = readFileSync(pathOf(heap));
    const ring = [0, 1, 2, 3].map((step) => file.readUInt32LE(808 + 4 * ((position + step) % 32)));
    expect(ring).to.deep.equal([...['a', 'b', 'a'].map((key) => hashOf(file, key)), 0]);
    const counters = [heap.find('m') + 44, 532, 536].map((at) => file.readUInt32LE(at));
    expect(counters).to.deep.equal([4, position + 4, u64(file, 65544)]);
  });
});
