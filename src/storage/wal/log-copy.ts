// Copies the committed state of a heap that is in use into a blank file, from its base and log. No writer has to wait.
import { awaiting, systemCode } from '../../mapping/failure';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import type { SideFiles } from '../files/side-files';
import { sizeNeededBy } from '../format/body';
import type { SharedState } from '../format/shared-state';

export interface BorrowedLog {
  sides: SideFiles;
  shared: SharedState;
  giveBack(): void;
}

/** Writers overwrote a record before it was read, or a stored LSN was read while it was being written. */
function wasOutrun(error: unknown): false {
  if (systemCode(error) === 'EAGAIN' || systemCode(error) === 'EBADMSG') return false;
  throw error;
}

/** In use, the base is never shorter than the heap, so a body that says otherwise has been damaged there. */
function isUsable(sides: SideFiles, copy: File): boolean {
  return sides.isSameEpoch && sizeNeededBy(copy) <= sides.base.size;
}

/** False if there is no log, or if the copy has to be tried again. */
export function copyFromLog(log: BorrowedLog | undefined, target: File): boolean {
  if (!log) return false;
  try {
    target.call(() => system.snapshot(log.sides.describe(log.shared), target.handle, true));
    return isUsable(log.sides, target);
  } catch (error) {
    return wasOutrun(error);
  } finally {
    log.giveBack();
  }
}

export async function copyFromLogAsync(log: BorrowedLog | undefined, target: File): Promise<boolean> {
  if (!log) return false;
  try {
    await awaiting(target.path, () => system.snapshotAsync(log.sides.describe(log.shared), target.handle));
    return isUsable(log.sides, target);
  } catch (error) {
    // The handle may have been closed meanwhile, and its files with it.
    return systemCode(error) === 'EBADF' ? false : wasOutrun(error);
  } finally {
    log.giveBack();
  }
}
