// A live file that was left open is sound if only its processes died. After a power cut it may hold anything. So it is
// trusted only if the page cache that held it is still the same one, and has lost nothing.
import { existsSync } from 'node:fs';
import { system } from '../../mapping/system';
import type { LiveFile } from '../files/live-file';
import { sidePath, type SideFiles } from '../files/side-files';
import { isOfAnotherCache, isOfSameCache, isOnSameMount, stampsOf } from '../files/stamps';
import { guardSync, hasFailedSync, recordLoss } from '../files/sync-failure';
import type { Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import { entriesFor } from '../format/undo-entry';
import { ViewedRanges } from '../format/viewed-ranges';

const BOOT_TIME_JITTER = 1000;

function isWhole({ file, shared }: LiveFile): boolean {
  const spillIsLost = shared.get(SharedAt.UndoSpilled) > 0 && !existsSync(sidePath(file.path, 'spill'));
  return file.size >= shared.get(SharedAt.Size) && shared.get(SharedAt.Size) > SharedAt.Body && !spillIsLost;
}

function isAsItWasLeft(live: LiveFile, header: Header, sides: SideFiles): boolean {
  const { file, shared } = live;
  const now = stampsOf(file);
  // Release 1.0 writes no file stamp, and its other stamps are the same in a file system's snapshot.
  const isSameFile = header.fileStamp ? header.fileStamp === now.fileStamp : file.volume.kind !== 'subvolume';
  const isCurrent = (): boolean => sides.token === header.token && isWhole(live) && sides.matches(shared);
  return isOfSameCache(header, now) && isSameFile && shared.syncFailure === 0 && !file.hasLostBlocks() && isCurrent();
}

/** Whether a write-back may have failed since the last handle died, with the report gone to somebody else. */
export function mayHaveFailedUnseen({ file, shared }: LiveFile): boolean {
  if (file.volume.kind === 'memory' || (shared.isLiveFileSynced && !shared.seqlock.isChanging)) return false;
  // Whoever takes the report has synced the file, and that leaves no page dirty.
  return shared.count(SharedAt.OpenSyncs) !== 0 || !file.hasDirtyPages;
}

/**
 * Whether the live file still has the commits that were made in it. The kernel may have failed to write a page, and
 * then dropped it. With `mayReadBack`, this throws as a failed sync does if such a page is still in the cache.
 * Nothing may be stored in the file before this call.
 */
function hasKeptCommits(live: LiveFile, header: Header, sides: SideFiles, mayReadBack: boolean): boolean {
  const { file, shared } = live;
  const mayHaveFailed = mayHaveFailedUnseen(live);
  // While a container is down, a snapshot may be written over its files, and that leaves dirty pages too.
  if (!mayHaveFailed && (isOnSameMount(header, stampsOf(file)) || shared.isLiveFileSynced)) return true;
  const readBack = mayReadBack && mayHaveFailed;
  const viewed = new ViewedRanges(shared).runsBelow(file.size);
  const undoLength = Math.min(shared.get(SharedAt.UndoLength), SharedAt.LogBuffer - SharedAt.Undo);
  const ignored = Buffer.concat([entriesFor(viewed), shared.read(SharedAt.Undo, undoLength)]);
  const holds = file.call(() => system.holdsRecentCommits(sides.describe(shared), file.handle, ignored, readBack));
  const isUnknown =
    holds === undefined || shared.get(SharedAt.UndoSpilled) > 0 || (!holds && shared.hasUnloggedChanges);
  // A rebuild would surely drop what views have written since the last sync, so a mere doubt is no reason for one then.
  return isUnknown ? viewed.length > 0 : holds;
}

/** With a log, any doubt is settled by a rebuild. A `writable` open throws if it finds that a write has failed. */
export function isTrustedWithLog(live: LiveFile, header: Header, sides: SideFiles, writable: boolean): boolean {
  if (!writable) return isAsItWasLeft(live, header, sides) && hasKeptCommits(live, header, sides, false);
  return guardSync(live, () => {
    for (const file of [live.file, sides.base, sides.log]) file.checkWriteBack();
    if (live.file.hasLostBlocks() || sides.base.hasLostBlocks()) throw recordLoss(live);
    // The commits are read back even from a file that is not trusted, since a rebuild writes to the same cached pages.
    const hasCommits = !isOfAnotherCache(live.file, header) && hasKeptCommits(live, header, sides, true);
    return hasCommits && isAsItWasLeft(live, header, sides);
  });
}

/**
 * Says why a heap with no log cannot be trusted, if it cannot. There is nothing to rebuild it from, so a new mount of its
 * file system does not count against it.
 */
export function doubtWithoutLog(live: LiveFile, header: Header): string | undefined {
  const now = stampsOf(live.file);
  if (hasFailedSync(live, header)) return 'a write to the disk has failed';
  if (!isWhole(live)) return 'it has been cut short';
  if (header.fileStamp && header.fileStamp !== now.fileStamp) return 'it has been copied, or is a snapshot';
  if (header.bootStamp && now.bootStamp) {
    return header.bootStamp === now.bootStamp ? undefined : 'it has been copied, or the machine has restarted';
  }
  if (header.bootTime && now.bootTime && Math.abs(header.bootTime - now.bootTime) < BOOT_TIME_JITTER) return undefined;
  const hidden = `the boot id ${now.bootStamp ? 'was' : 'is'} hidden (as by systemd's ProcSubset=pid)`;
  return `${hidden}, and the clock does not show that the machine has kept running`;
}
