// Puts a file in the place of one whose open lock the caller holds.
//
// Windows refuses that while the old file is open, so the caller has to close it, and loses the lock. Another handle
// could then open the old file, commit to it, and close it before the rename. To prevent that, the caller first locks a
// guard file. Each open looks for a locked guard once it has the open lock, and starts over if there is one.
import { existsSync } from 'node:fs';
import { closing } from '../../common/closing';
import { heapError } from '../../common/errors';
import { abilities } from '../../mapping/abilities';
import { closingOnFailure, File } from '../../mapping/file';
import { renameFile, temporaryName } from '../../mapping/names';
import { system } from '../../mapping/system';
import { FileLocks, LEAST_OPEN_TIMEOUT_MS } from '../lock/file-locks';
import { discardDraft, removeDeadDrafts } from './drafts';

const PAUSE_MICROSECONDS = 1000;

/** It has a draft's name, so one that a kill has left is removed as those are. Until then it is not locked. */
function guardPath(path: string): string {
  return temporaryName(path, '00000000');
}

function takeGuard(path: string): File {
  for (;;) {
    const guard = File.open(guardPath(path), true) ?? File.create(guardPath(path), 0o600);
    const isOurs = closingOnFailure(guard, () => {
      new FileLocks(guard).takeOpenLock(true, 0);
      // Until now, another process could take it for a dead one.
      return guard.isAtPath();
    });
    if (isOurs) return guard;
    guard.close();
  }
}

/** `holder` has all that the caller has open or mapped of the old file. It may or may not be closed afterwards. */
export function renameOver(from: string, path: string, holder: { close(): void }): void {
  if (abilities.replacesOpenFiles) return renameFile(from, path);
  const guard = takeGuard(path);
  closing({ close: () => discardDraft(guard) }, () => {
    holder.close();
    renameFile(from, path);
  });
}

/** A kill just after the rename leaves the guard, though all the work is done. */
export function removeDeadGuard(path: string): void {
  if (!abilities.replacesOpenFiles && existsSync(guardPath(path))) removeDeadDrafts(path);
}

export function isBeingRenamedOver(path: string): boolean {
  // If its name is too long or not allowed, there is no guard either.
  if (abilities.replacesOpenFiles || !existsSync(guardPath(path))) return false;
  return closing(
    File.open(guardPath(path), false),
    (guard) => guard !== undefined && !new FileLocks(guard).tryOpenLock(),
  );
}

/** An open calls this before it opens the file, which would keep the rename from happening. */
export function awaitRename(path: string, lockTimeout: number): void {
  const patience = Math.max(lockTimeout, LEAST_OPEN_TIMEOUT_MS);
  for (const start = system.now(); isBeingRenamedOver(path); system.pause(PAUSE_MICROSECONDS)) {
    if (system.now() - start < patience) continue;
    const text = `another process has been replacing it for ${patience} ms. Try again, or raise lockTimeout`;
    throw heapError('HEAP_LOCK_TIMEOUT', path, text);
  }
}
