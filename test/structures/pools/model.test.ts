// The model has, for each allocator, its chunks' contents by pointer and the most that each level has had in use.
// From the latter follows how many pools there must be. One map lives in the multi-size allocator, too.
import assert from 'node:assert';
import fc from 'fast-check';
import { checkModel } from '../../support/model';

const ALLOCATORS = {
  cachedAllocator: { chunkSize: 1001, chunks: 60 },
  cascadedAllocator: { chunkSize: 1001, chunks: 3 },
  multiSizeAllocator: { chunkSize: 13, chunks: 20, minChunks: 2 },
};
const EMPTY = { chunks: new Map(), peaks: new Map() };

const operation = fc.record({
  type: fc.constantFrom(...'allocate allocate allocate allocate free free free refill set set delete drop'.split(' ')),
  name: fc.constantFrom(...Object.keys(ALLOCATORS)),
  count: fc.nat(50),
  size: fc.nat(1001),
  fill: fc.nat(200),
});

function levelOf(name, size) {
  let level = 0;
  while (size > ALLOCATORS[name].chunkSize * 2 ** level) level++;
  return level;
}

function poolSumOf(name, peaks) {
  const { chunks, minChunks = 1 } = ALLOCATORS[name];
  let sum = 0;
  for (const [level, peak] of name === 'multiSizeAllocator' ? peaks : [[0, peaks.get(0) ?? 1]]) {
    let inLevel = 0;
    for (let pool = Math.max(chunks >> level, minChunks); inLevel < peak; pool *= 2) inLevel += pool;
    sum += inLevel;
  }
  return sum;
}

function applyToMap(heap, model, { type, count, size, fill }) {
  const map = heap.map('map', { allocator: heap.multiSizeAllocator('entries', ALLOCATORS.multiSizeAllocator) });
  const entries = new Map(model.get('map'));
  for (let key = fill % 50; key < count + 20; key++) {
    for (const each of [map, entries]) each[type](key, String(fill % 10).repeat((size * key) % 500));
  }
  model.set('map', entries);
}

function apply(heap, model, action) {
  const { type, name, count, size, fill } = action;
  if (type === 'set' || type === 'delete') return applyToMap(heap, model, action);
  const allocator = heap[name](name, ALLOCATORS[name]);
  if (type === 'drop') return void (heap.drop(name), model.delete(name));
  const before = model.get(name) ?? EMPTY;
  const [chunks, peaks] = [new Map(before.chunks), new Map(before.peaks)];
  const freed =
    type === 'allocate' ? [] : [...chunks.keys()].filter((_, index) => (index + fill) % 3 > 0).slice(0, count);
  for (const ptr of freed) {
    allocator.free(ptr);
    chunks.delete(ptr);
  }
  for (let done = 0; done < count && type !== 'free'; done++) {
    if (name === 'cachedAllocator' && chunks.size === ALLOCATORS[name].chunks) {
      assert.throws(() => allocator.malloc(size), { code: 'HEAP_FULL' });
      break;
    }
    chunks.set(allocator.calloc(size, 1, fill + done), Buffer.alloc(size, fill + done));
    const level = levelOf(name, size);
    const inUse = [...chunks.values()].filter(({ length }) => levelOf(name, length) === level).length;
    peaks.set(level, Math.max(peaks.get(level) ?? 0, inUse));
  }
  model.set(name, { chunks, peaks });
}

function compare(heap, model) {
  for (const name of Object.keys(ALLOCATORS)) {
    assert.equal(heap.find(name) !== undefined, model.has(name));
    if (!model.has(name)) continue;
    const { chunks, peaks } = model.get(name);
    const { poolSum, poolDepth } = heap[name](name, ALLOCATORS[name]);
    assert.deepEqual([poolSum, poolSum - poolDepth], [poolSumOf(name, peaks), chunks.size]);
    for (const [ptr, contents] of chunks) assert.ok(heap.read(ptr).equals(contents), `the chunk at ${ptr}`);
  }
  if (model.has('map')) {
    const { poolSum, poolDepth } = heap.multiSizeAllocator('entries', ALLOCATORS.multiSizeAllocator);
    assert.deepStrictEqual(new Map(heap.map('map')), model.get('map'));
    assert.equal(poolSum - poolDepth, model.get('map').size);
  }
  assert.deepEqual(heap.verify().problems, []);
}

describe('cached allocators, against a model', () => {
  it('agree through rollbacks and reopening', () => {
    checkModel({ operation, apply, compare, durability: 'periodic', numRuns: 10 });
  });
});
