// A heap goes by its path with no symbolic link in it, so that every way to it finds the same side files.
import { existsSync, lstatSync, readlinkSync, statSync } from 'node:fs';
import { constants } from 'node:os';
import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { closing } from '../../common/closing';
import { calling, systemCode, translate } from '../../mapping/failure';
import { File } from '../../mapping/file';
import { existingRealPath } from '../../mapping/names';
import { headerOf } from '../format/header';

const MOST_LINKS = 40;

/** Resolves a path as the system does, whether or not a file is there. After a link, `..` leaves its target. */
export function realPath(path: string, links = 0): string {
  try {
    return existingRealPath(path);
  } catch (thrown) {
    if (systemCode(thrown) !== 'ENOENT' || dirname(path) === path) throw translate(path, thrown);
  }
  const folder = realPath(dirname(path), links);
  const named = join(folder, basename(path));
  let target: string;
  try {
    // Another process may have made the heap by now, and on Windows `readlink` can fail for a file that is in use.
    if (!lstatSync(named).isSymbolicLink()) return named;
    target = readlinkSync(named);
  } catch (thrown) {
    if (systemCode(thrown) === 'ENOENT' || systemCode(thrown) === 'EINVAL') return named;
    throw translate(path, thrown);
  }
  // This is a link to a file that is yet to be made.
  if (links === MOST_LINKS) throw translate(path, { errno: constants.errno.ELOOP, syscall: 'realpath' });
  return realPath(isAbsolute(target) ? target : folder + sep + target, links + 1);
}

function isHeap(path: string): boolean {
  const file = existsSync(path) && statSync(path).isFile() ? File.open(path, false) : undefined;
  return closing(file, headerOf) !== undefined;
}

/** The same for a heap that may exist. Release 1.0 took `link/..` for the link's own folder, and made heaps there. */
export function heapPath(path: string): string {
  const real = realPath(path);
  if (!path.includes('..') || existsSync(real)) return real;
  const literal = resolve(path);
  return calling(path, () => isHeap(literal)) ? realPath(literal) : real;
}
