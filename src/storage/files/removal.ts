import { existsSync } from 'node:fs';
import { closing } from '../../common/closing';
import { hasCode, heapError } from '../../common/errors';
import { removeFile, syncFolderOf } from '../../mapping/names';
import { readLiveHeader } from '../format/header';
import { removeDeadDrafts, removeDraft } from './drafts';
import { LiveFile } from './live-file';
import { removeDeadGuard } from './rename';
import { heapPath } from './real-path';
import { checkSideName, removeSideFiles, sidePath, SIDES } from './side-files';

/**
 * Runs `fn` while no handle has the heap open, and none can open it. Throws HEAP_BUSY if one has. With `createMode`,
 * an empty file stands in for one that is missing.
 */
export function whileAlone<T>(path: string, lockTimeout: number, fn: (live: LiveFile) => T, createMode?: number): T {
  return closing(LiveFile.openLocked(path, true, lockTimeout, createMode), (live) => {
    removeDeadGuard(live.path);
    const others = live.locks.countOthers();
    if (others === 0) return fn(live);
    const text = `this needs the heap alone, and it is open in ${others} ${others === 1 ? 'handle' : 'handles'}`;
    throw heapError('HEAP_BUSY', live.path, `${text}. Close them first`);
  });
}

/** The caller has the heap alone. */
export function removeFilesOf(live: LiveFile): void {
  try {
    readLiveHeader(live.file);
  } catch (error) {
    if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
  }
  // The live file goes last: once it has, another process may make a new heap here, with new side files.
  removeSideFiles(live.path, ...SIDES);
  removeDraft(live.path);
  removeDeadDrafts(live.path);
  removeFile(live.path);
  syncFolderOf(live.path);
}

/** Removes all of a heap's files. A damaged heap goes too; a file that is not a heap stays. */
export function removeHeap(path: string, lockTimeout: number): void {
  try {
    whileAlone(path, lockTimeout, removeFilesOf);
  } catch (error) {
    if (!hasCode(error, 'HEAP_NOT_FOUND')) throw error;
    const livePath = heapPath(path);
    if (!SIDES.some((role) => existsSync(sidePath(livePath, role)))) return;
    for (const role of SIDES) checkSideName(livePath, role);
    // They may be those of a heap that has been made since. Only the open lock can tell, and it needs a live file.
    whileAlone(path, lockTimeout, removeFilesOf, 0o600);
  }
}
