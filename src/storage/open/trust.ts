// A live file that was left open is sound if only its processes died, and anything at all if the power failed.
// What tells the two apart is whether the page cache that held it is still the same one, and has lost nothing.
import { existsSync } from 'node:fs';
import { unclean } from '../../common/errors';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import type { LiveFile } from '../files/live-file';
import { sidePath, type SideFiles } from '../files/side-files';
import { hasFailedSync } from '../files/sync-failure';
import { digestOf, type Header, type Stamps } from '../format/header';
import { SharedAt } from '../format/shared-state';
import { entriesFor } from '../format/undo-entry';
import { ViewedRanges } from '../format/viewed-ranges';

/** A machine that has no clock starts each time at about 1970, so such a boot time tells nothing. */
const EARLIEST_BOOT_TIME = Date.UTC(2020, 0) * 1000;
const BOOT_TIME_JITTER = 1000;

/** A stamp is missing where the system cannot give its parts, and then matches nothing. */
export function stampsOf(file: File): Stamps {
  const [bootId, bootTime] = [system.bootId(), system.bootTime()];
  const { inode, birthTime, mountId } = file.status();
  return {
    bootStamp: bootId ? digestOf(bootId, inode, birthTime) : undefined,
    mountStamp: bootId && mountId ? digestOf(bootId, inode, birthTime, mountId) : undefined,
    fileStamp: digestOf(file.volume.id, inode, birthTime),
    bootTime: bootTime > EARLIEST_BOOT_TIME ? bootTime : 0,
  };
}

/** True if the file is surely a copy, or the machine has restarted. Its cached pages then came from the disk. */
export function isOfAnotherCache(file: File, { bootStamp }: Header): boolean {
  const now = stampsOf(file).bootStamp;
  return bootStamp !== undefined && now !== undefined && bootStamp !== now;
}

function isWhole({ file, shared }: LiveFile): boolean {
  const spillIsLost = shared.get(SharedAt.UndoSpilled) > 0 && !existsSync(sidePath(file.path, 'spill'));
  return file.size >= shared.get(SharedAt.Size) && shared.get(SharedAt.Size) > SharedAt.Body && !spillIsLost;
}

/** With a log, any doubt is settled by a rebuild. The file must pass `hasKeptCommits` too. */
export function canTrustWithLog(live: LiveFile, header: Header, sides: SideFiles): boolean {
  const { file, shared } = live;
  const now = stampsOf(file);
  const isSameMount = header.mountStamp !== undefined && header.mountStamp === now.mountStamp;
  // Release 1.0 writes no file stamp, and its other stamps are the same in a snapshot.
  const isSameFile = header.fileStamp ? header.fileStamp === now.fileStamp : file.volume.kind !== 'subvolume';
  const isCurrent = (): boolean => sides.token === header.token && isWhole(live) && sides.matches(shared);
  return isSameMount && isSameFile && shared.syncFailure === 0 && !file.hasLostBlocks() && isCurrent();
}

/** Whether a write-back may have failed since the last handle died, with the report gone to somebody else. */
export function mayHaveFailedUnseen({ file, shared }: LiveFile): boolean {
  if (file.volume.kind === 'memory' || (shared.isLiveFileSynced && !shared.isChanging)) return false;
  // Whoever takes the report has synced the file, and that leaves no page dirty.
  return shared.openSyncs !== 0 || !file.hasDirtyPages;
}

/**
 * Whether the live file still has the commits that were made in it. The kernel may have failed to write a page, and
 * then dropped it. With `readBack`, this throws as a failed sync does if such a page is still in the cache.
 * Nothing may be stored in the file before this call.
 */
export function hasKeptCommits(live: LiveFile, sides: SideFiles, readBack: boolean): boolean {
  if (!mayHaveFailedUnseen(live)) return true;
  const { file, shared } = live;
  const viewed = new ViewedRanges(shared).runsBelow(file.size);
  const undoLength = Math.min(shared.get(SharedAt.UndoLength), SharedAt.LogBuffer - SharedAt.Undo);
  const ignored = Buffer.concat([entriesFor(viewed), shared.read(SharedAt.Undo, undoLength)]);
  const holds = file.call(() => system.holdsRecentCommits(sides.describe(shared), file.handle, ignored, readBack));
  const isOpenQuestion =
    holds === undefined || shared.get(SharedAt.UndoSpilled) > 0 || (!holds && shared.hasUnloggedChanges);
  // A rebuild would surely drop what views have written since the last sync, so a mere doubt is no reason for one then.
  return isOpenQuestion ? viewed.length > 0 : holds;
}

/** Without a log there is nothing to rebuild from, so a new mount, as in a restarted container, is let pass. */
function objectionTo(live: LiveFile, header: Header): string | undefined {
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

/** Throws unless a heap with no log, which was left open, can be used as it is. */
export function requireTrustAlone(live: LiveFile, header: Header): void {
  const objection = objectionTo(live, header);
  if (objection) throw unclean(live.path, `it has no log (durability 'process'), and ${objection}`);
}
