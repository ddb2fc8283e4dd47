const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('everheap');
const { Queue } = require('../../examples/queue/queue');

/** Squares numbers, four at a time, until it is killed. Each tenth job fails at first, and one kills its worker. */
async function work({ path, options }) {
  const queue = new Queue(Heap.open(path), 'squares', options);
  async function square({ n, isFatal }, { attempts }) {
    if (isFatal && attempts === 1) process.kill(process.pid, 'SIGKILL');
    if (n % 10 === 0 && attempts === 1) throw new Error('not this time');
    await sleep(n % 3);
    return n * n;
  }
  await Promise.all([1, 2, 3, 4].map(() => queue.work(square)));
}

module.exports = { work };
