import { isatty } from 'node:tty';
import { printable } from '../inspect';
import { writeAll } from './descriptors';

const STDOUT = 1;
const STDERR = 2;
const BATCH_BYTES = 64 * 1024;

/** The reader of standard output has gone, as `head` does. That is no failure. */
export class ReaderGone extends Error {}

/** Whether a person is reading standard output. */
export function isTerminal(): boolean {
  return isatty(STDOUT);
}

/** For output that cannot be escaped, and may hold what a terminal would act on. */
export function refuseTerminal(option: string): void {
  if (isTerminal()) throw new Error(`${option} writes bytes as they are, so send it to a file or a pipe`);
}

/** Writes to standard output as it is. */
export function write(data: string | Uint8Array): void {
  try {
    writeAll(STDOUT, data);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'EPIPE' || code === 'ECONNRESET' || code === 'EOF') throw new ReaderGone();
    throw new Error(`cannot write the output: ${message}`, { cause: error });
  }
}

/**
 * Writes many pieces in few calls, and holds only one batch. No write ends inside a piece. If `pieces` throws, all
 * that it gave before is written first.
 */
export function writeEach(pieces: Iterable<string | Uint8Array>): void {
  const batch = Buffer.allocUnsafe(BATCH_BYTES);
  let used = 0;
  const flush = (): void => {
    const bytes = batch.subarray(0, used);
    used = 0;
    write(bytes);
  };
  try {
    for (const piece of pieces) {
      const isText = typeof piece === 'string';
      const length = isText ? Buffer.byteLength(piece) : piece.length;
      if (used + length > BATCH_BYTES) flush();
      if (length > BATCH_BYTES) {
        write(piece);
        continue;
      }
      if (isText) batch.write(piece, used);
      else batch.set(piece, used);
      used += length;
    }
  } catch (error) {
    try {
      flush();
    } catch {
      // The first failure is the one to report.
    }
    throw error;
  }
  flush();
}

/** Prints lines, with all that a terminal would act on escaped. */
export function print(text: string): void {
  write(`${text.split('\n').map(printable).join('\n')}\n`);
}

/** Prints plain data as JSON. The escapes of `print` are those of JSON, so it reads back the same. */
export function printJson(data: unknown): void {
  print(JSON.stringify(data, null, 2));
}

/** Prints one line on standard error. */
export function warn(message: string): void {
  try {
    writeAll(STDERR, `everheap: ${printable(message)}\n`);
  } catch {
    // There is nowhere left to say it. The exit status still does.
  }
}
