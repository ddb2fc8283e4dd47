import { constants } from 'node:os';
import { corrupt, HeapError, heapError, type HeapErrorCode } from '../common/errors';

/** What the addon throws, and what Node's own file calls throw too. */
interface Failure {
  errno: number;
  syscall: string;
  /** Only Node gives this. On Windows its numbers are not the system's. */
  code?: string;
}

/** Stands for a failed write that the kernel has reported to someone else. */
export const FAILED_SYNC: Failure = { errno: constants.errno.EIO, syscall: 'sync' };

const ROOM = 'Free some space, or delete entries';
const ADVICE: Record<string, [HeapErrorCode, string]> = {
  ENOSPC: ['HEAP_NO_SPACE', `the disk is full. ${ROOM}`],
  EDQUOT: ['HEAP_NO_SPACE', `the disk quota is used up. ${ROOM}`],
  EFBIG: ['HEAP_NO_SPACE', `the file may not grow any larger (see \`ulimit -f\`). ${ROOM}`],
  ENOMEM: ['HEAP_IO', 'out of memory or address space (see `ulimit -v`)'],
  EACCES: ['HEAP_IO', 'permission denied. Check its owner and mode, or open it with readOnly'],
  EPERM: ['HEAP_IO', 'permission denied. Check its owner and mode, or open it with readOnly'],
  EROFS: ['HEAP_IO', 'the file system is read-only. Open it with readOnly'],
  EMFILE: ['HEAP_IO', 'too many open files. Close some, or raise `ulimit -n`'],
  ENOENT: ['HEAP_IO', 'no such file or folder'],
  EBUSY: ['HEAP_IO', 'the file is a mount of its own, so it cannot be replaced or removed. Mount its folder instead'],
  EILSEQ: ['HEAP_IO', 'the system does not allow this name'],
  ENOTDIR: ['HEAP_IO', 'a part of the path is not a folder'],
  EISDIR: ['HEAP_FOREIGN_FILE', 'this is a folder, not a heap. Give the path of a file'],
  ENOTSUP: ['HEAP_UNSUPPORTED', 'this platform or file system cannot do it'],
  ENODEV: ['HEAP_UNSUPPORTED', 'this file system cannot map files. Keep the heap on a local disk'],
  ENOLCK: ['HEAP_UNSUPPORTED', 'this file system cannot lock files. Keep the heap on a local disk'],
  ETIMEDOUT: ['HEAP_LOCK_TIMEOUT', 'another process has stopped while writing the log. Resume it, or end it'],
  EAGAIN: ['HEAP_BUSY', 'something else was in the way. Try again'],
};

const SYNCS = [
  'sync',
  'fsync',
  'fdatasync',
  'F_FULLFSYNC',
  'msync',
  'sync_file_range',
  'FlushViewOfFile',
  'FlushFileBuffers',
];

function isFailure(thrown: unknown): thrown is Failure {
  return typeof (thrown as Failure | undefined)?.errno === 'number';
}

function nameOf({ errno, code }: Failure): string {
  if (typeof code === 'string') return code;
  const names = Object.keys(constants.errno) as (keyof typeof constants.errno)[];
  return names.find((name) => constants.errno[name] === Math.abs(errno)) ?? `errno ${errno}`;
}

/** The system's name for what failed, such as ENOENT, before or after translation. */
export function systemCode(thrown: unknown): string | undefined {
  const failure = thrown instanceof HeapError ? thrown.cause : thrown;
  return isFailure(failure) ? nameOf(failure) : undefined;
}

/** The errno if `thrown` is a failed sync, after which a file's cached pages are unreliable. Otherwise undefined. */
export function failedSyncIn(thrown: unknown): number | undefined {
  const failure = thrown instanceof HeapError ? thrown.cause : thrown;
  return isFailure(failure) && SYNCS.includes(failure.syscall) ? Math.abs(failure.errno) : undefined;
}

/** The HeapError for a failed system call. Anything else is returned as it is. */
export function translate(path: string, thrown: unknown): unknown {
  if (!isFailure(thrown)) return thrown;
  const { syscall } = thrown;
  const code = nameOf(thrown);
  const errno = -Math.abs(thrown.errno);
  const cause = Object.assign(new Error(`${code}: ${syscall}`), { code, errno, syscall, path });
  if (syscall === 'sync') {
    const advice = 'Check the disk, close every handle, and open it again';
    return heapError('HEAP_IO', path, `a sync failed (${code}), so writes are refused. ${advice}`, cause);
  }
  if (syscall === 'pthread_create') {
    return heapError('HEAP_IO', path, `no thread could be started (${code}). End some, or raise \`ulimit -u\``, cause);
  }
  // The addon reports a damaged log as EBADMSG, with a description of the damage in place of a call's name.
  if (code === 'EBADMSG') return corrupt(path, syscall, cause);
  const [heapCode, advice] = ADVICE[code] ?? ['HEAP_IO', 'check the disk and the system log'];
  return heapError(heapCode, path, `${syscall} failed with ${code}: ${advice}`, cause);
}

export function calling<T>(path: string, call: () => T): T {
  try {
    return call();
  } catch (thrown) {
    throw translate(path, thrown);
  }
}

export function awaiting<T>(path: string, call: () => Promise<T>): Promise<T> {
  return calling(path, call).catch((thrown: unknown) => Promise.reject(translate(path, thrown)));
}
