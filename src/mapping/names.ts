// The names of files: making, changing and removing them, and putting them on disk.
import { randomBytes } from 'node:crypto';
import { lstatSync, mkdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { dirname, join, resolve, toNamespacedPath } from 'node:path';
import { heapError } from '../common/errors';
import { abilities } from './abilities';
import { calling, systemCode, translate } from './failure';
import { system } from './system';

/** On Windows, a virus scanner or another handle's look at a file keeps it from being changed for a moment. */
const PATIENCE_MS = 2000;
const PAUSE_MICROSECONDS = 2000;

/** Files with names of this form are taken for drafts, and removed once their maker has died. */
export function temporaryName(stem: string, tag = randomBytes(4).toString('hex')): string {
  return `${stem}.${tag}.everheap.tmp`;
}

/** The path with no symbolic link in it. Throws the system's own error. */
export function existingRealPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (thrown) {
    // Windows cannot resolve a path on some RAM disks, and wine cannot for a long one or a mapped file.
    if (!['EISDIR', 'UNKNOWN', 'EBUSY'].includes(systemCode(thrown)!)) throw thrown;
    return realpathSync(path);
  }
}

/** Runs a call that Windows refuses while another program is using the file. */
function onceUnused(path: string, call: () => void): void {
  for (const start = system.now(); ; system.pause(PAUSE_MICROSECONDS)) {
    try {
      return call();
    } catch (thrown) {
      const isInUse = systemCode(thrown) === 'EPERM' || systemCode(thrown) === 'EBUSY';
      if (abilities.replacesOpenFiles || !isInUse) throw translate(path, thrown);
      if (system.now() - start < PATIENCE_MS) continue;
      const text = 'it is open elsewhere, or may not be changed, so it cannot be replaced or removed';
      throw heapError('HEAP_BUSY', path, `${text}. Close it everywhere, and check its permissions`, thrown);
    }
  }
}

/** Replaces any file that is at `to`. */
export function renameFile(from: string, to: string): void {
  onceUnused(to, () => renameSync(from, to));
}

/** On Windows a removed file may keep its name until its last handle is closed. So it gets another name first. */
function removeUnderAnotherName(path: string): void {
  if (calling(path, () => lstatSync(path)).isDirectory()) return calling(path, () => unlinkSync(path));
  const aside = temporaryName(join(dirname(path), 'removed'));
  onceUnused(path, () => renameSync(path, aside));
  try {
    onceUnused(path, () => unlinkSync(aside));
  } catch {
    // The name is free, which is what the caller needs. The file goes with the next dead drafts.
  }
}

/** Does nothing if there is no such file. */
export function removeFile(path: string): void {
  try {
    if (abilities.replacesOpenFiles) calling(path, () => unlinkSync(path));
    else removeUnderAnotherName(path);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
  }
}

/** Makes the name of a file durable, which syncing the file itself does not do. */
export function syncFolderOf(path: string): void {
  try {
    system.syncFolder(dirname(path));
  } catch (thrown) {
    // Some file systems have no such call, and need none.
    if (systemCode(thrown) !== 'EINVAL') throw translate(path, thrown);
  }
}

/** Makes the missing folders of a file's path, durably. */
export function makeFoldersFor(path: string): void {
  const folder = dirname(resolve(path));
  // Windows refuses to make the root of a drive, although it is there.
  if (folder === dirname(folder)) return;
  const first = calling(path, () => mkdirSync(folder, { recursive: true }));
  if (first === undefined) return;
  const lengthOf = (each: string): number => toNamespacedPath(each).length;
  for (let made = folder; lengthOf(made) >= lengthOf(first); made = dirname(made)) syncFolderOf(made);
}
