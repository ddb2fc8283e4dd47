// What the self-test has another process or a worker thread do. Arguments: the task, the heap, and its durability.
import { writeFileSync } from 'node:fs';
import { isMainThread, workerData } from 'node:worker_threads';
import { Heap, type Durability } from '../../index';
import { count, fill, OPTIONS } from './contents';

const TASKS = {
  count,
  /** Exits as a crash would, in the middle of a transaction. */
  die(heap: Heap, path: string): void {
    fill(heap);
    heap.transaction(() => {
      heap.map('entries').clear();
      // Windows has no signals, so the parent could not tell the kill from a failure.
      writeFileSync(`${path}.killed`, '');
      process.kill(process.pid, 'SIGKILL');
      // The signal may take a moment.
      for (;;);
    });
  },
};

export type Task = keyof typeof TASKS;

const [task, path, durability] = (isMainThread ? process.argv.slice(2) : workerData) as [Task, string, Durability];
const heap = Heap.open(path, { ...OPTIONS, durability });
TASKS[task](heap, path);
heap.close();
