import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Queue } from '../../examples/queue/queue';
import { killActors, startProcess } from '../support/actor';
import { useStoppedClock } from '../support/clock';
import { openHeap, pathOf } from '../support/fixture';
import { randomInts } from '../support/seed';

async function outcomeOf(queue, id) {
  for await (const outcome of queue.outcomes.watch(id)) if (outcome) return outcome;
}

describe('the queue', () => {
  afterEach(killActors);

  it('gets every job done while its workers are killed under load', async () => {
    const random = randomInts();
    const heap = openHeap();
    const options = { lease: 300, backoff: 1, maxAttempts: 100 };
    const queue = new Queue(heap, 'squares', options);
    const start = () => startProcess(require.resolve('./queue-worker'), 'work', { path: pathOf(heap), options });
    const workers = [start(), start(), start()];
    let count = 0;
    const add = (isFatal = false) => queue.add({ n: ++count, isFatal }, { delay: random(20) });

    for (let round = 0; round < 5; round++) {
      for (const goal = queue.outcomes.size + 50 + random(100); queue.outcomes.size < goal; await sleep(1)) {
        while (queue.jobs.size < 100) add();
      }
      expect(await workers[round % 3].kill()).to.equal('SIGKILL');
      workers[round % 3] = start();
    }
    const fatal = add(true);
    expect(await Promise.race(workers.map(({ ended }) => ended))).to.equal('SIGKILL');
    while (queue.jobs.size > 0) await sleep(5);

    expect(queue.outcomes.size).to.equal(count);
    for (let n = 1; n <= count; n++) {
      const { result, attempts } = queue.outcomes.get(n);
      expect(result).to.equal(n * n);
      expect(attempts).to.be.at.least(n % 10 === 0 || n === fatal ? 2 : 1);
    }
  });

  it('wakes an idle worker for a job that is due sooner than the first, and stops it on a signal', async () => {
    const heap = openHeap();
    const [queue, producer] = [new Queue(heap, 'mail'), new Queue(openHeap(pathOf(heap)), 'mail')];
    const stopping = new AbortController();
    producer.add('next year', { delay: 365 * 24 * 3_600_000 });
    const working = queue.work((text) => text.toUpperCase(), { signal: stopping.signal });
    for (const delay of [0, 20]) {
      await sleep(10);
      expect(await outcomeOf(producer, producer.add('soon', { delay }))).to.deep.equal({ attempts: 1, result: 'SOON' });
    }
    await sleep(10);
    stopping.abort();
    await working;
    expect([...queue.jobs.values()]).to.deep.equal([{ data: 'next year', attempts: 0 }]);
  });

  describe('by the clock', () => {
    const advance = useStoppedClock();

    /** Asserts that the next job falls due in exactly so many ms, and takes it. */
    function takeAfter(queue, ms) {
      advance(ms - 1);
      expect(queue.take()).to.equal(undefined);
      advance(1);
      return queue.take();
    }

    it('hands out jobs in the order in which they fall due', () => {
      const queue = new Queue(openHeap(), 'mail');
      queue.add('delayed', { delay: 100 });
      for (const data of ['first', 'second']) queue.add(data);
      expect([queue.take(), queue.take(), takeAfter(queue, 100)].map(({ id }) => id)).to.deep.equal([2, 3, 1]);
    });

    it('retries with a backoff that doubles, and then records the error', () => {
      const queue = new Queue(openHeap(), 'mail', { maxAttempts: 3, backoff: 100 });
      const id = queue.add('data');
      queue.fail(queue.take(), new Error('one'));
      queue.fail(takeAfter(queue, 100), new Error('two'));
      queue.fail(takeAfter(queue, 200), new Error('three'));
      expect([queue.jobs.size, queue.outcomes.get(id)]).to.deep.equal([0, { attempts: 3, error: 'Error: three' }]);
    });

    it('ignores a worker whose job has been taken again, and gives up on a job that outlasts every lease', () => {
      const queue = new Queue(openHeap(), 'mail', { maxAttempts: 2, lease: 100 });
      const id = queue.add('data');
      const late = queue.take();
      expect(takeAfter(queue, 100)).to.include({ id, attempts: 2 });
      expect([queue.finish(late, 'late'), queue.fail(late, 'late'), queue.outcomes.size]).to.eql([false, false, 0]);
      expect([takeAfter(queue, 100), queue.jobs.size]).to.deep.equal([undefined, 0]);
      expect(queue.outcomes.get(id)).to.deep.equal({ attempts: 2, error: 'The lease of the last attempt ran out' });
    });
  });
});
