// A queue of linked structs that processes share. Between commits, every job is in exactly one place: in the list, in
// a worker's hands, or in the results. So no job is lost or finished twice, whenever a process is killed.
const { Heap, array, pointerOf, struct, text } = require('everheap');

const WORKERS = 2;

const Job = struct({ id: 'u32', attempts: 'u16', input: text(32), next: 'ptr' });

const State = struct({
  first: 'ptr',
  last: 'ptr',
  inHand: array('ptr', WORKERS),
  submitted: 'u32',
  finished: 'u32',
  isComplete: 'bool',
});

class JobQueue {
  constructor(path) {
    this.heap = Heap.open(path);
    this.state = this.heap.findOrCreate('queue', State);
    this.jobs = this.heap.cascadedAllocator('jobs', { chunkSize: Job.size, chunks: 16 });
    this.results = this.heap.map('results');
  }

  /** Adds a job at the end. Jobs are numbered from 1. */
  submit(input) {
    const { heap, state } = this;
    heap.transaction(() => {
      const ptr = pointerOf(heap.create(Job, { id: ++state.submitted, input }, { allocator: this.jobs }));
      if (state.first === 0) state.first = ptr;
      else heap.at(Job, state.last).next = ptr;
      state.last = ptr;
    });
  }

  /** A worker's next job, if there is one. A worker that was restarted first gets the job that it died with. */
  take(worker) {
    const { heap, state } = this;
    return heap.transaction(() => {
      if (state.inHand[worker] === 0) {
        if (state.first === 0) return undefined;
        state.inHand[worker] = state.first;
        state.first = heap.at(Job, state.first).next;
      }
      const job = heap.at(Job, state.inHand[worker]);
      job.attempts++;
      return job;
    });
  }

  finish(worker, output) {
    const { heap, state } = this;
    heap.transaction(() => {
      const job = heap.at(Job, state.inHand[worker]);
      this.results.set(job.id, { output, attempts: job.attempts });
      this.jobs.free(pointerOf(job));
      state.inHand[worker] = 0;
      state.finished++;
    });
  }
}

module.exports = { JobQueue, WORKERS };
