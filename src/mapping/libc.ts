import { closeSync, openSync, readFileSync, readSync } from 'node:fs';

export type Libc = 'glibc' | 'musl';

/** musl is its own dynamic loader. Debian keeps that in a folder of its own, as libc.so. */
const MUSL = /\/ld-musl-[^/\s]+\.so|-linux-musl\/libc\.so/;
const HEAD_BYTES = 4096;

function loadedFiles(): string {
  return readFileSync('/proc/self/maps', 'latin1');
}

/** A program names its dynamic loader near its start. */
function headOfProgram(): string {
  const [fd, head] = [openSync(process.execPath, 'r'), Buffer.alloc(HEAD_BYTES)];
  try {
    return head.toString('latin1', 0, readSync(fd, head));
  } finally {
    closeSync(fd);
  }
}

/** The C library of this Linux process. A machine may have both, so its files do not tell. */
export function runningLibc(): Libc {
  for (const describe of [loadedFiles, headOfProgram]) {
    try {
      return MUSL.test(describe()) ? 'musl' : 'glibc';
    } catch {
      // A sandbox may hide either.
    }
  }
  return 'glibc';
}
