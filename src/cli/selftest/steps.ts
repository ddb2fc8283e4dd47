// The self-test uses each thing that everheap asks of a system, with real processes and real kills.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { closing } from '../../common/closing';
import { Heap, type Durability, type HeapOptions } from '../../index';
import { compact } from '../../inspect';
import { count, COUNTS, expectFilled, fill, OPTIONS } from './contents';
import type { Task } from './other';

const OTHER = join(__dirname, 'other.js');
const WATCH_TIMEOUT_MS = 60_000;

async function inProcess(task: Task, path: string, durability: Durability = 'periodic'): Promise<void> {
  const child = fork(OTHER, [task, path, durability], { stdio: ['ignore', 'ignore', 'pipe', 'ipc'], execArgv: [] });
  let complaint = '';
  child.stderr!.on('data', (text) => (complaint += text));
  const [status, signal] = await once(child, 'close');
  const reason = /^\w*Error\b.*/m.exec(complaint)?.[0] ?? `it ended with ${signal ?? status}`;
  assert.ok(task === 'die' ? existsSync(`${path}.killed`) : status === 0, `another process failed: ${reason}`);
}

async function inThread(task: Task, path: string): Promise<void> {
  await once(new Worker(OTHER, { workerData: [task, path, 'periodic'] }), 'exit');
}

async function withHeap(path: string, options: HeapOptions, use: (heap: Heap) => unknown): Promise<void> {
  const heap = Heap.open(path, { ...OPTIONS, ...options });
  try {
    await use(heap);
  } finally {
    heap.close();
  }
}

async function survivesKill(path: string, durability: Durability): Promise<void> {
  await inProcess('die', path, durability);
  await withHeap(path, { readOnly: true }, expectFilled);
  await withHeap(path, { durability }, expectFilled);
}

async function counts(heap: Heap, others: Promise<void>[]): Promise<void> {
  const counters = heap.map('counters');
  const ended = Promise.allSettled(others);
  count(heap);
  for (const outcome of await ended) if (outcome.status === 'rejected') throw outcome.reason;
  const [found, wanted] = [counters.get('hits'), (1 + others.length) * COUNTS];
  assert.ok(found === wanted, `the count is ${found}, and should be ${wanted}`);
}

async function watchesCount(heap: Heap): Promise<void> {
  const signal = AbortSignal.timeout(WATCH_TIMEOUT_MS);
  for await (const hits of heap.map('counters').watch('hits', { signal })) if (hits === COUNTS) return;
}

function sharesView(heap: Heap, reader: Heap): void {
  const ptr = heap.calloc(1, 5);
  const [view, readersView] = [heap.view(ptr), reader.view(ptr)];
  fill(heap);
  view.write('hello');
  heap.sync(ptr);
  assert.ok(`${readersView}` === 'hello', 'one view does not show what was written through another');
}

/** Each is given a path that nothing has yet, and throws if it fails. */
export const STEPS: Record<string, (path: string) => Promise<unknown>> = {
  'stores, grows, closes and opens again': async (path) => {
    await withHeap(path, {}, (heap) => (fill(heap), heap.flush()));
    await withHeap(path, {}, expectFilled);
  },
  "survives a kill with durability 'periodic'": (path) => survivesKill(path, 'periodic'),
  "survives a kill with durability 'commit'": (path) => survivesKill(path, 'commit'),
  "survives a kill with durability 'process'": (path) => survivesKill(path, 'process'),
  'is rebuilt from its log, as after a power cut': async (path) => {
    await inProcess('die', path, 'commit');
    for (const suffix of ['', '-base', '-log']) copyFileSync(path + suffix, `${path}.copy${suffix}`);
    await withHeap(`${path}.copy`, {}, expectFilled);
  },
  'takes the lock from a process that has died': (path) =>
    withHeap(path, {}, async (heap) => (await inProcess('die', path), count(heap), expectFilled(heap))),
  'is shared with a process and a worker thread': (path) =>
    withHeap(path, {}, (heap) => counts(heap, [inProcess('count', path), inThread('count', path)])),
  'shows a watcher what another process writes': (path) =>
    withHeap(path, {}, (heap) => Promise.all([watchesCount(heap), inProcess('count', path)])),
  'keeps views valid while it grows': (path) =>
    withHeap(path, {}, (heap) => withHeap(path, { readOnly: true }, (reader) => sharesView(heap, reader))),
  'is backed up, compacted and removed': async (path) => {
    const copy = `${path}.copy`;
    await withHeap(copy, {}, count);
    await withHeap(path, {}, (heap) => (fill(heap), heap.backup(copy, { overwrite: true })));
    compact(copy);
    await withHeap(copy, {}, expectFilled);
    Heap.remove(copy);
    assert.ok(!existsSync(copy), 'the heap is still there');
  },
  'works in memory': async () => closing(Heap.memory(), (heap) => (fill(heap), expectFilled(heap))),
};
