// node worker.js HEAP NUMBER: does jobs until the producer has finished and none is left.
// A job may be begun more than once, but its result is stored exactly once.
const { setTimeout: sleep } = require('node:timers/promises');
const { JobQueue } = require('./queue');

/** Stands for real work. The heap is not locked meanwhile. */
async function perform(input) {
  await sleep(2);
  return input.toUpperCase();
}

async function work(path, worker) {
  const queue = new JobQueue(path);
  for (;;) {
    // Read before the list: the producer may add its last job and finish in between.
    const { isComplete } = queue.state;
    const job = queue.take(worker);
    if (job) queue.finish(worker, await perform(job.input));
    else if (isComplete) break;
    else await sleep(5);
  }
  queue.heap.close();
}

work(process.argv[2], Number(process.argv[3]));
