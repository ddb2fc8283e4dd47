import { randomUUID } from 'node:crypto';
import { fstatSync, openSync, readSync, unlinkSync } from 'node:fs';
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

/** What is to be imported, as a file that can be read several times. It stays open until the process ends. */
export interface InputFile {
  name: string;
  size: number;
  fd: number;
}

/** The path `-` is standard input. A pipe is drained first, so that it never holds up the heap. */
export function openInput(path: string): InputFile {
  const name = path === '-' ? 'standard input' : path;
  const source = path === '-' ? STDIN : failingAs(`cannot read ${path}`, () => openSync(path, 'r'));
  const fd = source !== STDIN && fstatSync(source).isFile() ? source : spool(name, source);
  return { name, size: fstatSync(fd).size, fd };
}

/** All of it, from the start. A chunk is good until the next is asked for. */
export function* chunksOf({ fd }: InputFile, onProgress: (bytes: number) => void): Generator<Buffer> {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let at = 0, length; (length = readSync(fd, chunk, 0, CHUNK_BYTES, at)) > 0; at += length) {
    onProgress(at);
    yield chunk.subarray(0, length);
  }
}
