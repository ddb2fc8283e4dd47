import { createHash, randomUUID } from 'node:crypto';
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
  /** Each chunk as it was first read, so that the rows which are stored are the very ones that were checked. */
  seen: { length: number; digest: string }[];
}

/** The path `-` is standard input. A pipe is drained first, so that it never holds up the heap. */
export function openInput(path: string): InputFile {
  const name = path === '-' ? 'standard input' : path;
  const source = path === '-' ? STDIN : failingAs(`cannot read ${path}`, () => openSync(path, 'r'));
  const fd = source !== STDIN && fstatSync(source).isFile() ? source : spool(name, source);
  return { name, size: fstatSync(fd).size, fd, seen: [] };
}

/** All of it, from the start to where it ended the first time. A chunk is good until the next is asked for. */
export function* chunksOf({ fd, seen }: InputFile, onProgress: (bytes: number) => void): Generator<Buffer> {
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let index = 0, at = 0; ; at += seen[index++].length) {
    const bytes = chunk.subarray(0, readSync(fd, chunk, 0, seen.at(index)?.length ?? CHUNK_BYTES, at));
    const digest = createHash('sha256').update(bytes).digest('base64');
    seen[index] ??= { length: bytes.length, digest };
    if (seen[index].digest !== digest) throw new Error('the file has changed while it was being imported');
    if (bytes.length === 0) return;
    onProgress(at);
    yield bytes;
  }
}
