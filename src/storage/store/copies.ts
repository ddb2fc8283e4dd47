// Copies of one committed state: a private one for reads that take long, and a backup.
import { closing } from '../../common/closing';
import { corrupt, heapError } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { checkDestination, draftFor, moveIntoPlace } from '../files/destination';
import { discardDraft } from '../files/drafts';
import { realPath } from '../files/real-path';
import { sizeNeededBy } from '../format/body';
import { Feature, firstFeatures } from '../format/features';
import { headerOf, newToken, writeHeader, type Durability } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import { writeIdleSharedState } from '../format/shared-state';
import { openPrivate, openReadOnly } from '../open/read-only';
import { copyFromLog, copyFromLogAsync } from '../wal/log-copy';
import { Store } from './store';

const COPY_BYTES = 1024 * 1024;
const TRIES_FROM_LOG = 3;

/** Marks a file that holds a whole body as a closed heap. */
export function finishCopy(target: File, durability: Durability, features: number): void {
  const needed = sizeNeededBy(target);
  if (Number.isNaN(needed)) throw corrupt(target.path, 'the control block gives an impossible size');
  target.reserve(needed);
  const { size } = target;
  writeIdleSharedState(target, size);
  writeHeader(target, { role: 'live', state: 'closed', durability, features, size, token: newToken() });
}

/** The features that a copy needs. Ask after copying the body, so as not to miss one that was added meanwhile. */
export function featuresOf({ connection, memory }: Store): number {
  const { file, locks, lockTimeout } = connection.live;
  // A read without the open lock may get half of an old header and half of a new one.
  const header = headerOf(file) ?? locks.withOpenLock(lockTimeout, () => headerOf(file));
  // The file may have been overwritten with another heap, so the handle's own knowledge counts for more.
  return ((header?.features ?? 0) & ~Feature.Checksums) | firstFeatures(memory.hasChecksums);
}

/** A read-only store over a file that holds a whole body of this store's heap. It takes the file over. */
export function storeOverCopy(source: Store, copy: File): Store {
  closingOnFailure(copy, () => finishCopy(copy, source.connection.durability, featuresOf(source)));
  return new Store(openPrivate(copy));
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

/**
 * Copies the base and the log into a blank file. False if no writer is using them, or if writers keep outrunning it.
 */
export function tryCopyFromLog(store: Store, target: File): boolean {
  for (let tries = 0; tries < TRIES_FROM_LOG; tries++) {
    target.truncate(0);
    if (copyFromLog(store.connection.borrowLog(), target)) return true;
  }
  return false;
}

/**
 * A read-only store over a private copy of the heap as it is now. It is made from the base and the log if it can be.
 */
export function privateCopyOf(store: Store): { copy: Store; isFromLog: boolean } {
  const target = File.scratch(store.path, store.memory.size);
  const isFromLog = closingOnFailure(target, () => tryCopyFromLog(store, target));
  if (!isFromLog) closingOnFailure(target, () => copyFromMemory(store, target));
  return { copy: storeOverCopy(store, target), isFromLog };
}

/** Returns the features of what it has copied. */
async function copyInBackground(store: Store, target: File): Promise<number> {
  const { connection, writer, path } = store;
  const { isInside } = store.transactions;
  // After a failed sync the log takes no more, so only the memory has what views have written.
  const usesLog = (!writer || writer.wal !== undefined) && (isInside || connection.live.shared.syncFailure === 0);
  if (usesLog && !isInside) store.viewLog?.log();
  for (let tries = 0; usesLog && tries < TRIES_FROM_LOG && !store.isClosed; tries++) {
    target.truncate(0);
    // Once the handle has closed, it cannot tell what features others have added.
    if ((await copyFromLogAsync(connection.borrowLog(), target)) && !store.isClosed) return featuresOf(store);
  }
  const copy = (source: Store): number => (copyFromMemory(source, target), featuresOf(source));
  return store.isClosed ? closing(new Store(openReadOnly(path, connection.live.lockTimeout)), copy) : copy(store);
}

/** Writes one committed state as a closed heap in one file. */
export async function backUp(store: Store, givenPath: string, overwrite: boolean): Promise<void> {
  const { live, durability } = store.connection;
  const path = realPath(givenPath);
  checkDestination(path, overwrite);
  const hasPath = store.writer?.hasPath !== false;
  const target = draftFor(path, hasPath ? live.file.modeWithoutList : 0o600);
  try {
    const features = await copyInBackground(store, target);
    finishCopy(target, hasPath ? durability : 'periodic', features);
    await target.syncAsync();
    moveIntoPlace(target.path, path, overwrite, live.lockTimeout);
  } finally {
    discardDraft(target);
  }
}
