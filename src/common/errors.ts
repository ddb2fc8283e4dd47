/** What went wrong, for programs to act on. docs/production.md says what to do at each code. */
export type HeapErrorCode =
  | 'HEAP_NOT_FOUND'
  | 'HEAP_FOREIGN_FILE'
  | 'HEAP_NEWER_FORMAT'
  | 'HEAP_CORRUPT'
  | 'HEAP_UNCLEAN'
  | 'HEAP_CLOSED'
  | 'HEAP_READ_ONLY'
  | 'HEAP_PROTECTED'
  | 'HEAP_FULL'
  | 'HEAP_NO_SPACE'
  | 'HEAP_BAD_POINTER'
  | 'HEAP_WRONG_TYPE'
  | 'HEAP_TOO_LARGE'
  | 'HEAP_LOCK_TIMEOUT'
  | 'HEAP_BUSY'
  | 'HEAP_IO'
  | 'HEAP_UNSUPPORTED';

/** Every failure but a wrong argument. The message names the file, the cause and the way out. */
export class HeapError extends Error {
  /** What went wrong. Codes are stable; messages are not. */
  readonly code: HeapErrorCode;

  constructor(code: HeapErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
HeapError.prototype.name = 'HeapError';

const SALVAGE = 'Restore a backup, or copy out what can be read with `everheap salvage FILE OUT`';

const damages = new WeakMap<HeapError, string>();

export function heapError(code: HeapErrorCode, path: string, text: string, cause?: unknown): HeapError {
  return new HeapError(code, `${path}: ${text}`, cause === undefined ? undefined : { cause });
}

export function corrupt(path: string, damage: string, cause?: unknown, advice = SALVAGE): HeapError {
  const error = heapError('HEAP_CORRUPT', path, `the heap is damaged: ${damage}. ${advice}`, cause);
  damages.set(error, damage);
  return error;
}

/** What a HEAP_CORRUPT found, without the path and the advice. */
export function damageIn(error: HeapError): string {
  return damages.get(error) ?? error.message;
}

export function unclean(path: string, reason: string): HeapError {
  return heapError('HEAP_UNCLEAN', path, `the heap was not closed, and ${reason}. ${SALVAGE}`);
}

export function hasCode(error: unknown, ...codes: HeapErrorCode[]): error is HeapError {
  return error instanceof HeapError && codes.includes(error.code);
}

/** What `read` gives, or undefined if it runs into damage. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'HEAP_CORRUPT')) return undefined;
    throw error;
  }
}
