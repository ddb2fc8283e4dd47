// Private copies of one committed state, for reads that take long.
import { linkSync, renameSync } from 'node:fs';
import { corrupt, heapError } from '../../common/errors';
import { calling, systemCode, translate } from '../../mapping/failure';
import { closingOnFailure, File, makeFoldersFor, removeFile, syncFolderOf } from '../../mapping/file';
import { Reader } from '../connection/reader';
import { createDraft, discardDraft, requireSameAccess } from '../files/drafts';
import { realPath } from '../files/real-path';
import { whileAlone } from '../files/removal';
import { checkNotSideName } from '../files/side-files';
import { sizeNeededBy } from '../format/body';
import { newToken, readLiveHeader, writeHeader, type Durability } from '../format/header';
import { SharedAt, writeIdleSharedState } from '../format/shared-state';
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

/** Keeps writers waiting for one copy. */
function copyFromMemory({ memory, transactions, path }: Store, target: File): void {
  if (transactions.isInside) {
    throw heapError('HEAP_BUSY', path, 'a heap with no log cannot be copied inside a transaction. Do it afterwards');
  }
  transactions.readLong(() => {
    const { top } = memory;
    memory.refresh();
    target.truncate(0);
    target.reserve(memory.size);
    for (let at = SharedAt.Body; at < top; at += COPY_BYTES)
      target.write(at, memory.peek(at, Math.min(COPY_BYTES, top - at)));
  });
}

/** A read-only store over a private copy of the heap as it is now. */
export function privateCopyOf(store: Store): Store {
  const target = File.scratch(store.path, store.memory.size);
  closingOnFailure(target, () => {
    let isCopied = false;
    for (let tries = 0; tries < TRIES_FROM_LOG && !isCopied; tries++) {
      target.truncate(0);
      isCopied = store.connection.copyFromLog(target);
    }
    if (!isCopied) copyFromMemory(store, target);
    finishCopy(target, store.connection.durability);
  });
  return new Store(Reader.over(target));
}

async function copyInBackground(store: Store, target: File): Promise<void> {
  const { connection, writer, path } = store;
  const { isInside } = store.transactions;
  // After a failed sync the log takes no more, so only the memory has what views have written.
  const usesLog = (!writer || writer.wal !== undefined) && (isInside || connection.live.shared.syncFailure === 0);
  if (usesLog && !isInside) store.viewLog?.log();
  for (let tries = 0; usesLog && tries < TRIES_FROM_LOG && !store.isClosed; tries++) {
    target.truncate(0);
    if (await connection.copyFromLogAsync(target)) return;
  }
  const source = store.isClosed ? new Store(Reader.open(path, connection.live.lockTimeout)) : store;
  try {
    copyFromMemory(source, target);
  } finally {
    if (source !== store) source.close();
  }
}

/** Throws unless a new heap may be put at this path. True if that replaces a file. */
export function checkDestination(path: string, overwrite: boolean): boolean {
  const file = File.open(path, false);
  try {
    if (!file) checkNotSideName(path);
    if (!file || !readLiveHeader(file) || overwrite) return file !== undefined;
    const cause = Object.assign(new Error('EEXIST: file already exists'), { code: 'EEXIST', path });
    throw heapError('HEAP_IO', path, 'a heap is there already. Choose another path, or remove that heap first', cause);
  } finally {
    file?.close();
  }
}

/** Gives a finished, synced file its name, so that a crash leaves the whole of it there or nothing. */
export function moveIntoPlace(from: string, path: string, overwrite: boolean, lockTimeout: number): void {
  const rename = (): void => calling(path, () => renameSync(from, path));
  if (checkDestination(path, overwrite)) {
    whileAlone(path, lockTimeout, () => {
      checkDestination(path, overwrite);
      rename();
    });
  } else {
    try {
      // Unlike a rename, this fails if a heap has appeared there since.
      linkSync(from, path);
    } catch (thrown) {
      if (systemCode(thrown) === 'EEXIST') throw translate(path, thrown);
      rename();
    }
    removeFile(from);
  }
  syncFolderOf(path);
}

/** A draft for `path`. If it is to replace a file there, it has that file's owner, mode and access list. */
export function draftFor(path: string, mode: number): File {
  makeFoldersFor(path);
  const old = File.open(path, false);
  if (!old) return createDraft(path, mode);
  try {
    const draft = createDraft(path, old.mode, old);
    closingOnFailure({ close: () => discardDraft(draft) }, () => requireSameAccess(draft, old));
    return draft;
  } finally {
    old.close();
  }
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
