// The script of the thread that `thread.ts` starts.
import { parentPort, workerData } from 'node:worker_threads';
import { Importer } from './importer';
import type { Job, Message } from './job';

const post = (message: Message): void => parentPort!.postMessage(message);

try {
  post({ outcome: new Importer(workerData as Job, (label, bytes) => post({ label, bytes })).run() });
} catch (error) {
  post({ failure: (error as Error).message });
}
