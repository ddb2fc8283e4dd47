import { checkOptions, wrongType } from './checks';

/** How to end a wait early. */
export interface AbortOptions {
  /** When it aborts, the wait ends by throwing its reason. */
  signal?: AbortSignal;
}

export function signalFrom(options: AbortOptions | undefined): AbortSignal | undefined {
  checkOptions(options, ['signal']);
  const signal = options?.signal;
  if (signal === undefined || (typeof signal?.aborted === 'boolean' && 'addEventListener' in signal)) return signal;
  throw wrongType('signal', 'an AbortSignal', signal);
}

const listenersOf = new WeakMap<AbortSignal, Set<() => void>>();

function callListeners(this: AbortSignal): void {
  for (const listener of listenersOf.get(this) ?? []) listener();
}

/**
 * Returns a function that removes the listener. All listeners of one signal count as one for Node, which warns of a
 * leak at eleven, and takes longer to add each further one.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listenersOf.get(signal) ?? new Set();
  listenersOf.set(signal, listeners.add(listener));
  if (listeners.size === 1) signal.addEventListener('abort', callListeners);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', callListeners);
  };
}
