import { awaiting, systemCode } from '../../mapping/failure';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import type { SideFiles } from '../files/side-files';
import { sizeNeededBy } from '../format/body';
import type { SharedState } from '../format/shared-state';

/** Writers overwrote a record before it was read, or a mark was read while it was being written. */
function wasOutrun(error: unknown): false {
  if (systemCode(error) === 'EAGAIN' || systemCode(error) === 'EBADMSG') return false;
  throw error;
}

/** In use, the base is never shorter than the heap, so a body that says otherwise has been damaged there. */
function isUsable(sides: SideFiles, copy: File): boolean {
  return sides.isSameEpoch && sizeNeededBy(copy) <= sides.base.size;
}

/** Copies the committed state of a heap that is in use into a blank file. False if it has to be tried again. */
export function copyFromLog(sides: SideFiles, shared: SharedState, target: File): boolean {
  try {
    target.call(() => system.snapshot(sides.describe(shared), target.handle, true));
    return isUsable(sides, target);
  } catch (error) {
    return wasOutrun(error);
  }
}

export async function copyFromLogAsync(sides: SideFiles, shared: SharedState, target: File): Promise<boolean> {
  try {
    await awaiting(target.path, () => system.snapshotAsync(sides.describe(shared), target.handle));
    return isUsable(sides, target);
  } catch (error) {
    // The handle may have been closed meanwhile, and its files with it.
    return systemCode(error) === 'EBADF' ? false : wasOutrun(error);
  }
}
