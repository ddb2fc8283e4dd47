// How a finished copy of a heap gets its name.
import { linkSync } from 'node:fs';
import { closing } from '../../common/closing';
import { heapError } from '../../common/errors';
import { systemCode, translate } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import { makeFoldersFor, removeFile, renameFile, syncFolderOf } from '../../mapping/names';
import { readLiveHeader } from '../format/header';
import { createDraft, discardDraft, requireSameAccess } from './drafts';
import { whileAlone } from './removal';
import { renameOver } from './rename';
import { checkNotSideName } from './side-files';

/** Throws unless a new heap may be put at this path. True if that replaces a file. */
export function checkDestination(path: string, overwrite: boolean): boolean {
  return closing(File.open(path, false), (file) => {
    if (!file) checkNotSideName(path);
    if (!file || !readLiveHeader(file) || overwrite) return file !== undefined;
    const cause = Object.assign(new Error('EEXIST: file already exists'), { code: 'EEXIST', path });
    throw heapError('HEAP_IO', path, 'a heap is there already. Choose another path, or remove that heap first', cause);
  });
}

/** Gives a finished, synced file its name, so that a crash leaves the whole of it there or nothing. */
export function moveIntoPlace(from: string, path: string, overwrite: boolean, lockTimeout: number): void {
  if (checkDestination(path, overwrite)) {
    whileAlone(path, lockTimeout, (live) => {
      checkDestination(path, overwrite);
      renameOver(from, path, live);
    });
  } else {
    try {
      // Unlike a rename, this fails if a heap has appeared there since.
      linkSync(from, path);
    } catch (thrown) {
      if (systemCode(thrown) === 'EEXIST') throw translate(path, thrown);
      renameFile(from, path);
    }
    removeFile(from);
  }
  syncFolderOf(path);
}

/** A draft for `path`. If it is to replace a file there, it has that file's owner, mode and access list. */
export function draftFor(path: string, mode: number): File {
  makeFoldersFor(path);
  return closing(File.open(path, false), (old) => {
    if (!old) return createDraft(path, mode);
    const draft = createDraft(path, old.mode, old);
    closingOnFailure({ close: () => discardDraft(draft) }, () => requireSameAccess(draft, old));
    return draft;
  });
}
