// node producer.js HEAP COUNT: submits jobs until there have been COUNT. After a restart it goes on where it was.
const { setTimeout: sleep } = require('node:timers/promises');
const { JobQueue } = require('./queue');

const MAX_WAITING = 100;

async function produce(path, count) {
  const queue = new JobQueue(path);
  const { state } = queue;
  while (state.submitted < count) {
    if (state.submitted - state.finished < MAX_WAITING) queue.submit(`job ${state.submitted + 1}`);
    else await sleep(5);
  }
  state.isComplete = true;
  queue.heap.close();
}

produce(process.argv[2], Number(process.argv[3]));
