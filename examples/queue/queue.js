// A job queue that any number of processes share, with delays, leases and retries. Copy this file.
//
// Each job is one entry of a sorted map, under the key [when it is due, id]. A worker leases a job by moving it to the
// time when the lease ends. So the job of a worker that dies simply falls due again, and nothing has to recover it.
// A job may be begun more than once, but it gets exactly one outcome.
const { setImmediate: nextTurn } = require('node:timers/promises');

const DAY = 24 * 60 * 60 * 1000;

class Queue {
  /** Times are in ms. `lease` must be longer than a job takes, and `backoff` doubles with each failed attempt. */
  constructor(heap, name, { lease = 30_000, maxAttempts = 5, backoff = 1000, keepOutcomes = DAY } = {}) {
    Object.assign(this, { heap, lease, maxAttempts, backoff, keepOutcomes });
    this.jobs = heap.sortedMap(`${name}:jobs`);
    this.counters = heap.map(`${name}:counters`);
    /** For each id that has ended, `{ attempts, result }` or `{ attempts, error }`. */
    this.outcomes = heap.map(`${name}:outcomes`);
  }

  /** Returns the job's id. Inside a transaction of your own, the job is added only if that commits. */
  add(data, { delay = 0 } = {}) {
    return this.heap.transaction(() => {
      const id = this.counters.update('id', (last = 0) => last + 1);
      this.jobs.set([Date.now() + delay, id], { data, attempts: 0 });
      return id;
    });
  }

  /** Awaits `handler(data, job)` for one job after another, until the signal aborts. Call it again for more at once. */
  async work(handler, { signal } = {}) {
    while (!signal?.aborted) {
      const job = this.take();
      if (!job) await this.#untilDue(signal);
      else {
        try {
          this.finish(job, await handler(job.data, job));
        } catch (error) {
          this.fail(job, error);
        }
      }
      // Jobs that never wait would otherwise keep timers and signals from being handled.
      await nextTurn();
    }
  }

  /** Leases the job that has been due the longest, if there is one. */
  take() {
    return this.heap.transaction(() => {
      for (;;) {
        const [key, stored] = this.jobs.first() ?? [];
        if (!key || key[0] > Date.now()) return undefined;
        const [, id] = key;
        this.jobs.delete(key);
        if (stored.attempts >= this.maxAttempts) {
          this.#record({ id, ...stored }, { error: 'The lease of the last attempt ran out' });
          continue;
        }
        const leased = { data: stored.data, attempts: stored.attempts + 1 };
        const leaseEnd = Date.now() + this.lease;
        this.jobs.set([leaseEnd, id], leased);
        return { id, leaseEnd, ...leased };
      }
    });
  }

  /** Like `fail`, this does nothing and returns false if the lease has run out and the job has been taken again. */
  finish(job, result) {
    return this.#release(job, () => this.#record(job, { result }));
  }

  fail(job, error) {
    const { id, data, attempts } = job;
    return this.#release(job, () => {
      if (attempts >= this.maxAttempts) this.#record(job, { error: String(error) });
      else this.jobs.set([Date.now() + this.backoff * 2 ** (attempts - 1), id], { data, attempts });
    });
  }

  #release({ id, leaseEnd, attempts }, then) {
    return this.heap.transaction(() => {
      if (this.jobs.get([leaseEnd, id])?.attempts !== attempts) return false;
      this.jobs.delete([leaseEnd, id]);
      then();
      return true;
    });
  }

  #record({ id, attempts }, outcome) {
    this.outcomes.set(id, { attempts, ...outcome }, { ttl: this.keepOutcomes });
  }

  /** Sleeps until the first job is due. Each commit of any process may change which job that is. */
  async #untilDue(signal) {
    const waking = new AbortController();
    const wake = () => waking.abort();
    const changes = this.jobs.watchAll({ signal: waking.signal });
    signal?.addEventListener('abort', wake);
    let timer;
    try {
      while (!(await changes.next()).done) {
        clearTimeout(timer);
        const [[due] = [Infinity]] = this.jobs.keys({ limit: 1 });
        if (due <= Date.now()) break;
        timer = setTimeout(wake, Math.min(due - Date.now(), DAY));
      }
    } catch (error) {
      if (!waking.signal.aborted) throw error;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      await changes.return();
    }
  }
}

module.exports = { Queue };
