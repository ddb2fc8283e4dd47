import { Workshop } from '../../docs/workshop';

// An @ts-expect-error with no error under it is an error itself.
const code = `
import { array, bytes, Heap, pointerOf, struct, text, type Allocator, type HeapMultiMap, type Key, type ValueOf } from 'everheap';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
function same<A, B>(proof: Same<A, B>): void {}

const Point = struct({ x: 'f32', y: 'f32' });
const Job = struct({ id: 'u32', big: 'i64', done: 'bool', title: text(8), hash: bytes(4), grid: array(array('u8', 2), 2), path: array(Point, 2), next: 'ptr' });
type Plain = { id: number; big: bigint; done: boolean; title: string; hash: Buffer; grid: number[][]; path: { x: number; y: number }[]; next: number };

const heap = Heap.memory();
const allocators: Allocator[] = [heap, heap.multiSizeAllocator('sizes', { chunkSize: 8, chunks: 8 })];
const job = heap.create(Job, { hash: new Uint8Array(4), path: [{ x: 1 }] }, { allocator: allocators[1] });
const named = heap.findOrCreate('job', Job, (created) => (created.next = pointerOf(job)));
const found = heap.at(Job, named.next);
const block = heap.findOrCreate('block', 8, (ptr) => heap.write(ptr, 'a'));
const values = heap.multiMap<string, number>('m').get('k');
same<[typeof job, typeof named, typeof found, ValueOf<typeof Job>], [Plain, Plain, Plain, Plain]>(true);
same<[typeof block, typeof values], [number, Set<number> | undefined]>(true);
job.path[1].y = job.grid[1][0] = Job.offsetOf('title');

const point = { name: 'point', encode: ({ x }: { x: number }) => Uint8Array.of(x), decode: ([x]: Uint8Array) => ({ x }) };
const byPoint = [...heap.multiMap('points', { keys: point, capacity: 8, allocator: heap })];
same<typeof byPoint, [{ x: number }, Set<string>][]>(true);
same<ReturnType<Heap['multiMap']>, HeapMultiMap<Key, Key>>(true);
['a', 'b'].map(heap.multiMap, heap);

const geometry = { chunkSize: 8, chunks: 8 };
let pool = heap.cachedAllocator('fixed', geometry);
pool.free(pool.malloc());
heap.at(Point, heap.cascadedAllocator('cascade', geometry).malloc(), 0);
// A variable that got its type from one kind of allocator takes the others too.
pool = heap.multiSizeAllocator('sizes', geometry);

function mistakes(): void {
  // @ts-expect-error
  job.big = 1;
  // @ts-expect-error
  job.titel = 'a';
  // @ts-expect-error
  heap.create(Job, { titel: 'a' });
  // @ts-expect-error
  heap.findOrCreate('job', Job, { path: [{ x: 'a' }] });
  // @ts-expect-error
  Job.offsetOf('titel');
  // @ts-expect-error
  struct({ id: 'int' });
  // @ts-expect-error
  heap.multiMap<string, object>('m');
  // @ts-expect-error
  heap.multiMap<object>('m', { capacity: 8 });
  // @ts-expect-error
  heap.multiMap('m', { values: point });
  // @ts-expect-error
  heap.multiSizeAllocator('sizes', geometry).malloc();
  // @ts-expect-error
  heap.malloc();
}
`;

describe("a struct's TypeScript type", () => {
  let workshop;
  before(() => (workshop = new Workshop()));
  after(() => workshop.remove());

  it('is inferred from its fields, and refuses mistakes', () => {
    const sample = { page: 'struct-types', line: 0, code, syntax: 'ts', stem: 'types.m' };
    workshop.compile([sample]);
    workshop.check(sample);
  });
});
