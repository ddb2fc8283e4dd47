import { getSystemErrorMap } from 'node:util';

/** Runs a call to the system. If it fails, the message is `what`, and the system's reason in words. */
export function failingAs<T>(what: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    const { errno = 0, message } = error as NodeJS.ErrnoException;
    throw new Error(`${what}: ${getSystemErrorMap().get(errno)?.[1] ?? message}`, { cause: error });
  }
}
