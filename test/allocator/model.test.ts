import assert from 'node:assert';
import fc from 'fast-check';
import { checkModel } from '../support/model';

const size = fc.oneof(fc.nat(40), fc.nat(1100), fc.nat(9000), fc.nat(90_000));
const pick = fc.nat();
const operation = fc.oneof(
  fc.record({ type: fc.constant('malloc'), size, align: fc.constantFrom(8, 8, 8, 16, 64, 4096, 65536) }),
  fc.record({ type: fc.constant('calloc'), size, fill: fc.nat(255) }),
  fc.record({ type: fc.constant('realloc'), pick, size }),
  fc.record({ type: fc.constant('write'), pick, size }),
  fc.record({ type: fc.constant('free'), pick }),
  fc.record({ type: fc.constant('mallocMany'), size: fc.nat(1500), count: fc.nat(200) }),
  fc.record({ type: fc.constant('freeMany'), every: fc.integer({ min: 1, max: 3 }) }),
);

let patterns = 0;
const pattern = (length) => Buffer.alloc(length, `<${++patterns}>`);

function allocate(heap, model, length, align) {
  const ptr = heap.malloc(length, { align });
  assert(!model.has(ptr) && ptr % align === 0, `${ptr} is taken, or not aligned to ${align}`);
  model.set(ptr, { bytes: pattern(length), align });
  heap.write(ptr, model.get(ptr).bytes);
}

function free(heap, model, ptr) {
  heap.free(ptr);
  model.delete(ptr);
  assert.throws(() => heap.sizeOf(ptr), { code: 'HEAP_BAD_POINTER' });
}

function apply(heap, model, { type, size, align, fill, pick, count, every }) {
  const pointers = [...model.keys()];
  const ptr = pointers[pick % pointers.length];
  const old = model.get(ptr);
  if (type === 'malloc') allocate(heap, model, size, align);
  if (type === 'mallocMany') for (let done = 0; done < count; done++) allocate(heap, model, size, 8);
  if (type === 'calloc') model.set(heap.calloc(size, 1, fill), { bytes: Buffer.alloc(size, fill), align: 8 });
  if (type === 'freeMany') pointers.forEach((each, index) => index % every === 0 && free(heap, model, each));
  if (type === 'free' && old) free(heap, model, ptr);
  if (type === 'write' && old) {
    const offset = size % (old.bytes.length + 1);
    const tail = pattern(old.bytes.length - offset);
    heap.write(ptr, tail, offset);
    model.set(ptr, { ...old, bytes: Buffer.concat([old.bytes.subarray(0, offset), tail]) });
  }
  if (type === 'realloc' && old) {
    const moved = heap.realloc(ptr, size);
    const kept = old.bytes.subarray(0, size);
    const tail = pattern(size - kept.length);
    assert.equal(moved % old.align, 0);
    heap.write(moved, tail, kept.length);
    model.delete(ptr);
    model.set(moved, { ...old, bytes: Buffer.concat([kept, tail]) });
  }
}

function compare(heap, model) {
  for (const [ptr, { bytes }] of model) assert(heap.read(ptr).equals(bytes), `the block at ${ptr} differs`);
  assert.equal(heap.stats().liveBlocks, model.size);
  assert.deepEqual(heap.verify().problems, []);
}

describe('the allocator, against a model in which each block has a pattern of its own', () => {
  for (const durability of ['periodic', 'process']) {
    it(`agrees through rollbacks and reopening, with durability '${durability}'`, () => {
      checkModel({ operation, apply, compare, durability, numRuns: 12 });
    });
  }
});
