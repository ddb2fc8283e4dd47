// Restates the part of docs/format.md on checksums. If a test here fails, mend the source, not the test.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { openHeap, pathOf } from '../support/fixture';
import { bindings, block, crc32c, lookUp, u64 } from './reader';

const fileOf = (heap, suffix = '') => readFileSync(pathOf(heap) + suffix);

function sumOf(address, first, second, bytes) {
  const start = Buffer.alloc(16);
  start.writeBigUInt64LE(BigInt(address));
  start.writeUInt32LE(first, 8);
  start.writeUInt32LE(second, 12);
  return crc32c(Buffer.concat([start, bytes]));
}

function expectChecksum(file, root, key, contentSize) {
  const { ptr, checksum } = lookUp(file, root, 0, Buffer.from(key));
  const tag = file.readUInt32LE(ptr - 8);
  const sum = sumOf(
    ptr - 4,
    tag >>> 4,
    tag & (1 << 29) ? file.readUInt32LE(ptr - 16) : 0,
    file.subarray(ptr - 4, ptr + contentSize),
  );
  expect(checksum).to.equal((sum ^ file.readUInt32LE(root + 40)) >>> 0);
  expect(block(file, ptr).aux >>> 26).to.equal(1);
  return ptr;
}

describe('the format of checksums', () => {
  it('is required feature 1, in the live file alone', () => {
    const heap = openHeap();
    expect(['', '-base', '-log'].map((suffix) => fileOf(heap, suffix).readUInt32LE(12))).to.deep.equal([1, 0, 0]);
  });

  it("puts an entry's checksum in its last four bytes", () => {
    const heap = openHeap();
    heap.map('map').set('narrow', 'value', { ttl: 1e9 }).set('wide', 'v'.repeat(5000));
    heap.multiMap('multi').bind('many', [...'abcdefghi']);
    const file = fileOf(heap);
    const members = u64(lookUp(file, heap.find('multi'), 0, Buffer.from('many')).value, 0);
    const entries = [
      [heap.find('map'), 'narrow', 19],
      [heap.find('map'), 'wide', 5004],
      [members, 'a', 1],
      [72496, 'map', 15],
    ];
    for (const [root, key, size] of entries)
      expect(block(file, expectChecksum(file, root, key, size)).size).to.equal(size + 4);
  });

  it('gives an entry that is a span of its own a header check', () => {
    const heap = openHeap();
    heap.map('map').set('wide', 'v'.repeat(5000));
    const [file, root] = [fileOf(heap), heap.find('map')];
    const { ptr } = lookUp(file, root, 0, Buffer.from('wide'));
    const { aux, size } = block(file, ptr);
    expect(file.readUInt32LE(ptr - 16)).to.equal(file.readUInt32LE(root + 40) ^ aux ^ size);
  });

  it("puts a chunk's checksum in its header, and leaves the pool as it was", () => {
    const heap = openHeap();
    heap.map('map', { allocator: heap.cachedAllocator('pool', { chunkSize: 16, chunks: 4 }) }).set('eight by', 1);
    const file = fileOf(heap);
    const chunk = expectChecksum(file, heap.find('map'), 'eight by', 16);
    expect([file.readUInt32LE(chunk - 16), file.readUInt32LE(chunk - 8)]).to.deep.equal([8, 8 | (16 << 4) | (3 << 29)]);
    expect(block(file, chunk - 64)).to.include({ kind: 9, size: 48 + 4 * 32 });
  });

  it("puts a binding's checksum in its aux", () => {
    const heap = openHeap();
    heap.map('map');
    const file = fileOf(heap);
    const [{ address }] = bindings(file);
    const { aux, bytes } = block(file, address);
    expect(aux).to.equal(sumOf(address + 16, 0, 0, bytes.subarray(16)));
  });

  it('keeps the leftover range in the shared state', () => {
    const heap = openHeap();
    let ptr;
    expect(() => heap.transaction(() => ((ptr = heap.calloc(1, 5000)), expect.fail()))).to.throw();
    expect([584, 592].map((at) => u64(fileOf(heap), at))).to.deep.equal([ptr, ptr + 5000]);
  });
});
