// A draft is a file that is written under a temporary name, and renamed once it is whole. Its maker holds its open
// lock, so a draft whose open lock is free was left by a process that has died.
import { readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { closing } from '../../common/closing';
import { heapError } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import { removeFile, temporaryName } from '../../mapping/names';
import { Limit } from '../format/body';
import { examine } from '../format/header';
import { FileLocks } from '../lock/file-locks';

const DRAFT = /\.[\da-f]{8}\.everheap\.tmp$/;
/** Other programs may use the name that release 1.0 gave its drafts, so those count only beside their target. */
const OLD_DRAFT = /^\.[\da-f]{8}\.tmp$/;
const MOST_TRIES = 10;

/** Tidying is never a reason to fail. */
function ifPossible(step: () => void): void {
  try {
    step();
  } catch {
    // The file stays until a process comes that may remove it.
  }
}

function removeIfDead(path: string, isOurs: (file: File) => boolean): void {
  closing(File.open(path, false), (file) => {
    const locks = file && new FileLocks(file);
    if (locks?.tryOpenLock() && !locks.hasOthers && isOurs(file!) && file!.isAtPath()) removeFile(path);
  });
}

/** A program may give such a name to a heap of its own, so only a body that has no header yet counts. */
function isUnfinishedBackup(file: File): boolean {
  return file.size >= Limit.MinFileBytes && examine(file) === 'blank';
}

/** Looks in the whole folder, since each backup may have a name of its own. */
export function removeDeadDrafts(target: string): void {
  const [folder, own] = [dirname(target), basename(target)];
  ifPossible(() => {
    for (const name of readdirSync(folder)) {
      const path = join(folder, name);
      if (DRAFT.test(name)) ifPossible(() => removeIfDead(path, (file) => examine(file) !== 'foreign'));
      else if (name.startsWith(own) && OLD_DRAFT.test(name.slice(own.length)))
        ifPossible(() => removeIfDead(path, isUnfinishedBackup));
    }
  });
}

/** Makes a draft beside `target`, and takes its open lock. `mode` and `model` are those of `File.create`. */
export function createDraft(target: string, mode: number, model?: File): File {
  removeDeadDrafts(target);
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    const file = File.create(temporaryName(target), mode, model);
    const isOurs = closingOnFailure({ close: () => discardDraft(file) }, () => {
      new FileLocks(file).takeOpenLock(true, 0);
      // Until now, another process could take it for a dead one.
      return file.isAtPath();
    });
    if (isOurs) return file;
    file.close();
  }
  throw heapError('HEAP_IO', target, 'each temporary file beside it is removed at once. Choose another folder');
}

/** Closes a draft, and removes it unless it has been given its final name. */
export function discardDraft(draft: File): void {
  closing(draft, () => removeFile(draft.path));
}

/** Throws unless a draft has the owner and the access list of the file that it is to replace. */
export function requireSameAccess(draft: File, old: File): void {
  const [own, wanted] = [draft.status(), old.status()];
  const keepsGroup = own.group === wanted.group || (old.mode & 0o070) === 0;
  if (own.owner === wanted.owner && keepsGroup && draft.accessList.equals(old.accessList)) return;
  const text = `a new file here cannot get its owner (${wanted.owner}:${wanted.group}) and its access list`;
  throw heapError('HEAP_IO', old.path, `${text}, so it is left as it is. Do this as that owner, or as root`);
}

/** Where `compact` writes. The name is always the same, so that what a killed run has left is found. */
export function draftPath(livePath: string): string {
  return `${livePath}.compact.tmp`;
}

/** Removes the draft of `compact`. False if the file of that name is someone else's. */
export function removeDraft(livePath: string): boolean {
  const found = closing(File.open(draftPath(livePath), false), (file) => file && examine(file));
  if (found && found !== 'foreign') removeFile(draftPath(livePath));
  return found !== 'foreign';
}
