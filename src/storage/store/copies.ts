// Copies of one committed state: a private one for reads that take long, and a backup.
import { closing } from '../../common/closing';
import { corrupt, heapError } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { checkDestination, draftFor, moveIntoPlace } from '../files/destination';
import { discardDraft } from '../files/drafts';
import { realPath } from '../files/real-path';
import { sizeNeededBy } from '../format/body';
import { newToken, writeHeader, type Durability } from '../format/header';
import { SharedAt, writeIdleSharedState } from '../format/shared-state';
import { openPrivate, openReadOnly } from '../open/read-only';
import { copyFromLog, copyFromLogAsync } from '../wal/log-copy';
import { Store } from './store';

const COPY_BYTES = 1024 * 1024;
const TRIES_FROM_LOG = 3;

/** Marks a file that holds a whole body as a closed heap. */
export function finishCopy(target: File, durability: Durability): void {
  const needed = sizeNeededBy(target);
  if (Number.isNaN(needed)) throw corrupt(target.path, 'the control block gives an impossible size');
  target.reserve(needed);
  const { size } = target;
  writeIdleSharedState(target, size);
  writeHeader(target, { role: 'live', state: 'closed', durability, size, token: newToken() });
}

/** Copies the body up to `end`. Runs inside a read. */
export function copyBody(memory: MappedBytes, target: File, end: number): void {
  for (let at = SharedAt.Body; at < end; at += COPY_BYTES)
    target.write(at, memory.peek(at, Math.min(COPY_BYTES, end - at)));
}

/** Writers have to wait for this copy. */
function copyFromMemory({ memory, transactions, path }: Store, target: File): void {
  if (transactions.isInside) {
    throw heapError('HEAP_BUSY', path, 'a heap with no log cannot be copied inside a transaction. Do it afterwards');
  }
  transactions.readLong(() => {
    const { top } = memory;
    memory.refresh();
    target.truncate(0);
    target.reserve(memory.size);
    copyBody(memory, target, top);
  });
}

/** A read-only store over a private copy of the heap as it is now. */
export function privateCopyOf(store: Store): Store {
  const target = File.scratch(store.path, store.memory.size);
  closingOnFailure(target, () => {
    let isCopied = false;
    for (let tries = 0; tries < TRIES_FROM_LOG && !isCopied; tries++) {
      target.truncate(0);
      isCopied = copyFromLog(store.connection.borrowLog(), target);
    }
    if (!isCopied) copyFromMemory(store, target);
    finishCopy(target, store.connection.durability);
  });
  return new Store(openPrivate(target));
}

async function copyInBackground(store: Store, target: File): Promise<void> {
  const { connection, writer, path } = store;
  const { isInside } = store.transactions;
  // After a failed sync the log takes no more, so only the memory has what views have written.
  const usesLog = (!writer || writer.wal !== undefined) && (isInside || connection.live.shared.syncFailure === 0);
  if (usesLog && !isInside) store.viewLog?.log();
  for (let tries = 0; usesLog && tries < TRIES_FROM_LOG && !store.isClosed; tries++) {
    target.truncate(0);
    if (await copyFromLogAsync(connection.borrowLog(), target)) return;
  }
  if (!store.isClosed) return copyFromMemory(store, target);
  closing(new Store(openReadOnly(path, connection.live.lockTimeout)), (source) => copyFromMemory(source, target));
}

/** Writes one committed state as a closed heap in one file. */
export async function backUp(store: Store, givenPath: string, overwrite: boolean): Promise<void> {
  const { live, durability } = store.connection;
  const path = realPath(givenPath);
  checkDestination(path, overwrite);
  const hasPath = store.writer?.hasPath !== false;
  const target = draftFor(path, hasPath ? live.file.modeWithoutList : 0o600);
  try {
    await copyInBackground(store, target);
    finishCopy(target, hasPath ? durability : 'periodic');
    await target.syncAsync();
    moveIntoPlace(target.path, path, overwrite, live.lockTimeout);
  } finally {
    discardDraft(target);
  }
}
