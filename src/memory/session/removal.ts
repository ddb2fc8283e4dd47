import { hasCode, heapError } from '../../common/errors';
import { removeFile, syncFolderOf } from '../../mapping/file';
import { readLiveHeader } from '../header';
import { LiveFile, realPath } from './live-file';
import { removeSideFiles } from './side-files';

/** Runs `fn` while no handle has the heap open, and none can open it. Throws HEAP_BUSY if one has. */
export function whileAlone<T>(path: string, lockTimeout: number, fn: (live: LiveFile) => T): T {
  const live = LiveFile.openInTurn(path, true, lockTimeout);
  try {
    const others = live.presence.countOthers();
    if (others === 0) return fn(live);
    const text = `this needs the heap alone, and it is open in ${others} ${others === 1 ? 'handle' : 'handles'}`;
    throw heapError('HEAP_BUSY', live.path, `${text}. Close them first`);
  } finally {
    live.close();
  }
}

/** Removes all of a heap's files. A damaged heap goes too; a file that is not a heap stays. */
export function removeHeap(path: string, lockTimeout: number): void {
  try {
    whileAlone(path, lockTimeout, (live) => {
      try {
        readLiveHeader(live.file);
      } catch (error) {
        if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
      }
      // The live file goes last: once it has, another process may make a new heap here, with new side files.
      removeSideFiles(live.path, 'base', 'log', 'spill');
      removeFile(live.path);
      syncFolderOf(live.path);
    });
  } catch (error) {
    if (!hasCode(error, 'HEAP_NOT_FOUND')) throw error;
    removeSideFiles(realPath(path), 'base', 'log', 'spill');
  }
}
