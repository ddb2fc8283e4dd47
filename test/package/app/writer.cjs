// `writer.cjs FILE close|die|count`. It fills a heap, and closes it or dies in a transaction; or it counts in one.
const { isMainThread, workerData } = require('node:worker_threads');
const { Heap } = require('everheap');
const { COUNT, user } = require('./users.cjs');

const [file, task] = isMainThread ? process.argv.slice(2) : workerData;
const heap = Heap.open(file, { lockTimeout: 120_000 });

if (task === 'count') {
  const counters = heap.map('counters');
  for (let n = 0; n < COUNT; n++) counters.update('hits', (hits = 0) => hits + 1);
} else {
  const users = heap.map('users');
  for (let n = 0; n < COUNT; n++) users.set(`user ${n}`, user(n));
  heap.findOrCreate('greeting', 5, (ptr) => heap.write(ptr, 'hello'));
  if (task === 'die') {
    heap.transaction(() => {
      users.set('user 0', 'never committed');
      heap.bind('never committed', heap.malloc(4096));
      process.kill(process.pid, 'SIGKILL');
      // Under an emulator, the signal may take a moment.
      for (;;);
    });
  }
}
heap.close();
