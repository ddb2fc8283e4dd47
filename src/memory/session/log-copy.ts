import { awaiting, systemCode } from '../../mapping/failure';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import { sizeNeededBy } from '../body';
import type { Head } from '../head';
import type { SideFiles } from './side-files';

/** Writers overwrote a record before it was read, or a mark was read while it was being written. */
function wasOutrun(error: unknown): false {
  if (systemCode(error) === 'EAGAIN' || systemCode(error) === 'EBADMSG') return false;
  throw error;
}

/** In use, the base is never shorter than the heap, so a body that says otherwise has been damaged there. */
function isUsable(sides: SideFiles, copy: File): boolean {
  return sides.isSameSession && sizeNeededBy(copy) <= sides.base.size;
}

/** Copies the committed state of a heap that is in use into a blank file. False if it has to be tried again. */
export function copyFromLog(sides: SideFiles, head: Head, target: File): boolean {
  try {
    target.call(() => system.snapshot(sides.describe(head), target.handle, true));
    return isUsable(sides, target);
  } catch (error) {
    return wasOutrun(error);
  }
}

export async function copyFromLogAsync(sides: SideFiles, head: Head, target: File): Promise<boolean> {
  try {
    await awaiting(target.path, () => system.snapshotAsync(sides.describe(head), target.handle));
    return isUsable(sides, target);
  } catch (error) {
    // The handle may have been closed meanwhile, and its files with it.
    return systemCode(error) === 'EBADF' ? false : wasOutrun(error);
  }
}
