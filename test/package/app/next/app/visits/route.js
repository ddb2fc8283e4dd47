import { Heap } from 'everheap';

let heap;

export function GET() {
  heap ??= Heap.open(process.env.HEAP);
  return new Response(`${heap.map('counters').update('visits', (count = 0) => count + 1)}`);
}
