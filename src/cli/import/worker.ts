// The script of the thread that `thread.ts` starts.
import { parentPort, workerData } from 'node:worker_threads';
import { missingParts } from '../new-heap';
import { Importer } from './importer';
import type { Job, Message } from './job';

const job = workerData as Job;
const post = (message: Message): void => parentPort!.postMessage(message);
const onProgress = (label: string, bytes: number): void => post({ label, bytes });

try {
  post({ outcome: new Importer(job, onProgress, () => post({ missing: missingParts(job.file) })).run() });
} catch (error) {
  post({ failure: (error as Error).message });
}
