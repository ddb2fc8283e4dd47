// An import runs in a worker thread, because a transaction is synchronous. The main thread is then free to hear a
// signal, and outlives a worker that runs out of memory.
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Interrupted } from '../exit';
import { removeUnused } from '../new-heap';
import { Progress } from '../progress';
import { howFar, type Ending, type Job, type Message, type Outcome } from './job';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

async function follow(job: Job, missing: string[]): Promise<Ending> {
  let progress: Progress | undefined;
  try {
    const worker = new Worker(require.resolve('./worker'), { workerData: job });
    const messages = on(worker, 'message') as AsyncIterator<[Message]>;
    for (;;) {
      const [message] = (await messages.next()).value as [Message];
      if ('missing' in message) {
        missing.push(...message.missing);
        continue;
      }
      if (!('label' in message)) return message;
      if (progress?.label !== message.label) {
        progress?.close();
        progress = new Progress(message.label, job.input.size);
      }
      progress.update(message.bytes);
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    const advice = 'If the records are inside a wrapper, such as {"users":[…]}, name them with --at';
    return {
      failure: `${job.input.name}: one value is too large for the memory that Node may use. ${advice}. ${howFar(job)}`,
    };
  } finally {
    progress?.close();
  }
}

export async function importInThread(job: Omit<Job, 'stop' | 'committed'>): Promise<Outcome> {
  const stop = new Int32Array(new SharedArrayBuffer(4));
  let received: NodeJS.Signals | undefined;
  const onSignal = (signal: NodeJS.Signals): void => {
    received = signal;
    Atomics.store(stop, 0, 1);
    Atomics.notify(stop, 0);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  try {
    const missing: string[] = [];
    const ending = await follow({ ...job, stop, committed: new Float64Array(new SharedArrayBuffer(16)) }, missing);
    if ('outcome' in ending) return ending.outcome;
    removeUnused(missing);
    throw received ? new Interrupted(ending.failure, received) : new Error(ending.failure);
  } finally {
    for (const signal of SIGNALS) process.off(signal, onSignal);
  }
}
