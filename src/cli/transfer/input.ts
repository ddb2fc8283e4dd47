import { randomUUID } from 'node:crypto';
import { closeSync, fstatSync, openSync, readSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSome, writeAll } from '../descriptors';
import { failingAs } from '../failure';

const STDIN = 0;
const CHUNK_BYTES = 64 * 1024;

/** Copies a stream into a file that has no name, and so cannot be left behind. */
function spool(name: string, source: number): number {
  const path = join(tmpdir(), `everheap-${randomUUID()}`);
  const problem = `cannot keep a copy of ${name} in ${tmpdir()}, which TMPDIR chooses`;
  const copy = failingAs(problem, () => openSync(path, 'wx+', 0o600));
  unlinkSync(path);
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let length: number; (length = failingAs(`cannot read ${name}`, () => readSome(source, chunk))) > 0;) {
    failingAs(problem, () => writeAll(copy, chunk.subarray(0, length)));
  }
  return copy;
}

/** What is to be imported, as a file that can be read twice. A pipe is drained first, so it never holds up the heap. */
export class Input {
  readonly name: string;
  readonly size: number;
  private readonly fd: number;

  /** The path `-` is standard input. */
  constructor(path: string) {
    this.name = path === '-' ? 'standard input' : path;
    const fd = path === '-' ? STDIN : failingAs(`cannot read ${path}`, () => openSync(path, 'r'));
    this.fd = fd !== STDIN && fstatSync(fd).isFile() ? fd : spool(this.name, fd);
    this.size = fstatSync(this.fd).size;
  }

  /** All of it, from the start. A chunk is good until the next is asked for. */
  *chunks(onProgress: (bytes: number) => void): Generator<Buffer> {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let at = 0, length; (length = readSync(this.fd, chunk, 0, CHUNK_BYTES, at)) > 0; at += length) {
      onProgress(at);
      yield chunk.subarray(0, length);
    }
  }

  close(): void {
    closeSync(this.fd);
  }
}
