// Looks after the handles that a program does not close: those that it drops, and those that are open when it exits.

/** What a handle does at each of those times. Each step may throw. */
export interface OpenStore {
  close(): void;
  abandonForExit(): void;
  syncForExit(): void;
  closeForExit(): void;
}

const openStores = new Set<OpenStore>();
const unreachable = new FinalizationRegistry<OpenStore>((store) => reportingFailure(() => store.close()));

/** Prints an error, since there is no caller to catch it. */
function reportingFailure(step: () => void): void {
  try {
    step();
  } catch (error) {
    process.stderr.write(`everheap: ${(error as Error).message}\n`);
  }
}

function atExit(step: (store: OpenStore) => void): void {
  // All locks are released first, since one handle may be holding what another needs.
  for (const store of openStores) reportingFailure(() => store.abandonForExit());
  for (const store of openStores) reportingFailure(() => step(store));
}

function closeAll(): void {
  atExit((store) => store.closeForExit());
}

/**
 * Once a heap is closed for the exit, each further commit costs an open and a close. So this waits for the listeners
 * that are yet to run. Node then calls `reallyExit` if it is in `process.exit`, and otherwise runs the microtasks.
 */
function closeAfterListeners(): void {
  const exiting = process as unknown as { reallyExit?: (code?: number) => void };
  const { reallyExit } = exiting;
  if (!reallyExit) return closeAll();
  exiting.reallyExit = (code) => (closeAll(), reallyExit.call(process, code));
  void Promise.resolve().then(closeAll);
}

function onExit(): void {
  atExit((store) => store.syncForExit());
  if (process.listeners('exit').at(-1) === onExit) closeAll();
  else closeAfterListeners();
}

/** True in an exit listener, where a listener that is added is never called. */
function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}

export function addOpenStore(store: OpenStore): void {
  if (openStores.size === 0) process.on('exit', onExit);
  openStores.add(store);
  if (!isExiting()) return;
  reportingFailure(() => store.syncForExit());
  closeAfterListeners();
}

export function removeOpenStore(store: OpenStore): void {
  openStores.delete(store);
  if (openStores.size === 0) process.off('exit', onExit);
}

/** Whatever can still use the store must keep `owner` alive, and the store itself must not. */
export function closeWhenUnreachable(owner: object, store: OpenStore): void {
  unreachable.register(owner, store);
}
