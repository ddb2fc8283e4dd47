// Blocking reads and writes. They give back-pressure for free and, unlike process.stdout, miss no short write.
import { readSync, writeSync } from 'node:fs';
import { isatty } from 'node:tty';

const STDOUT = 1;
const PAUSE_MS = 2;
const neverChanges = new Int32Array(new SharedArrayBuffer(4));

/** Another process that shares a pipe or a terminal may have made it non-blocking. */
function patiently(call: () => number): number {
  for (;;) {
    try {
      return call();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(neverChanges, 0, 0, PAUSE_MS);
    }
  }
}

/** Writes every byte, or throws. */
export function writeAll(fd: number, data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  // A Windows console would read the bytes in its own code page. Node's stream hands it characters.
  if (isatty(fd)) return void (fd === STDOUT ? process.stdout : process.stderr).write(Buffer.from(bytes));
  for (let done = 0; done < bytes.length;) done += patiently(() => writeSync(fd, bytes, done));
}

/** Reads what there is, and returns how many bytes that was: 0 at the end. */
export function readSome(fd: number, into: Buffer): number {
  try {
    return patiently(() => readSync(fd, into));
  } catch (error) {
    // That is how a pipe can end on Windows.
    if ((error as NodeJS.ErrnoException).code === 'EOF') return 0;
    throw error;
  }
}
