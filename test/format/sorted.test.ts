// Restates the parts of docs/format.md on sorted maps. If a test here fails, mend the source, not the test.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { openHeap, pathOf } from '../support/fixture';
import { bindings, block, entry, halfSipHash13, u64 } from './reader';

function slotsOf(file, node) {
  return Array.from({ length: file[node + 8] }, (_, index) => node + 16 + 16 * index).map((slot) => ({
    head: file.readUInt32LE(slot),
    word: file.readUInt32LE(slot + 4),
    ptr: u64(file, slot + 8),
  }));
}

const leavesOf = (file, node) =>
  file[node + 9] === 0 ? [node] : slotsOf(file, node).flatMap(({ ptr }) => leavesOf(file, ptr));
const entriesOf = (file, node) =>
  leavesOf(file, node).flatMap((leaf) => slotsOf(file, leaf).map(({ ptr }) => entry(file, ptr)));
const headOf = (bytes, prefixLength) => Buffer.concat([bytes.subarray(prefixLength)], 4).readUInt32BE();

describe('format 1, with sorted maps,', () => {
  it('stores each key in its ordered form', () => {
    const FORMS = [
      [Buffer.of(0, 255), '01 00ff'],
      ['', '02'],
      ['\x02a', '02 0261'],
      ['aé', '61c3a9'],
      ['\ud800', 'eda080'],
      [-2, 'f8 3fffffffffffffff'],
      [-0, 'f8 8000000000000000'],
      [1.5, 'f8 bff8000000000000'],
      [-258n, 'f9 fffd fefd'],
      [0n, 'fa 0000'],
      [258n, 'fa 0002 0102'],
      [[], 'fc'],
      [[Buffer.of(0, 1, 2), 'a', 1n], 'fc 01 0101 0102 02 00 02 61 00 fa 0001 01'],
    ];
    const heap = openHeap();
    heap.sortedMap('m').setMany(FORMS.map(([key]) => [key, '']));
    const file = readFileSync(pathOf(heap));
    const entries = entriesOf(file, u64(file, heap.find('m')));
    expect(entries.map(({ keyType, key }) => [keyType, key.toString('hex')])).to.deep.equal(
      FORMS.map(([, hex]) => [5, hex.replaceAll(' ', '')]),
    );
  });

  it('lays out the root and the nodes', () => {
    const heap = openHeap();
    const keys = Array.from({ length: 5000 }, (_, index) => `key ${10_000 + index}`);
    const values = { name: 'utf8', encode: Buffer.from, decode: String };
    heap
      .sortedMap('m', { values })
      .setMany(keys.map((key) => [key, '']))
      .expire(keys[0], { ttl: 1e9 });
    const file = readFileSync(pathOf(heap));
    const [{ ptr: root, serial, kind, details }] = bindings(file);
    expect([file.readUInt32LE(12), kind, details]).to.deep.equal([3, 6, { values: 'utf8' }]);
    expect(block(file, root)).to.include({ kind: 5, size: 32, aux: serial });
    expect([8, 16, 24].map((at) => u64(file, root + at))).to.deep.equal([1, 5000, 5002]);
    const top = u64(file, root);
    expect([file[top + 9], ...entriesOf(file, top).map(({ key }) => `${key}`)]).to.deep.equal([2, ...keys]);

    const fenceOf = (node) => block(file, leavesOf(file, node)[0]).bytes.subarray(1008);
    const prefixLengths = new Set();
    const visit = (node) => {
      const prefixLength = file.readUInt32LE(node + 12);
      prefixLengths.add(prefixLength);
      expect([block(file, node).kind, block(file, node).aux, u64(file, node)]).to.deep.equal([11, serial, 0]);
      for (const [index, { head, word, ptr }] of slotsOf(file, node).entries()) {
        if (file[node + 9] === 0) {
          const { key } = entry(file, ptr);
          expect([head, word]).to.deep.equal([
            headOf(key, prefixLength),
            halfSipHash13(key, file.readUInt32LE(65552), file.readUInt32LE(65556)),
          ]);
          continue;
        }
        expect(word).to.equal(entriesOf(file, ptr).length);
        if (index > 0) expect(head).to.equal(headOf(fenceOf(ptr), prefixLength));
        visit(ptr);
      }
    };
    visit(top);
    expect([...prefixLengths].sort()).to.deep.equal([0, 5, 6, 7]);
  });
});
