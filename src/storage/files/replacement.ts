// After a failed write, a file's cached pages cannot be put on disk by writing them again: ext4 reports success, and
// reads zeros after a remount. So each file is copied to a new one, and recovery then runs on those as it would after a
// power cut. A copy holds what its file did, so it does not matter which of the renames a crash undoes.
import { closing } from '../../common/closing';
import { abilities } from '../../mapping/abilities';
import { FAILED_SYNC } from '../../mapping/failure';
import type { File } from '../../mapping/file';
import { syncFolderOf } from '../../mapping/names';
import { hasLog, NO_STAMPS, readLiveHeader, writeHeader, type Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import { writeIdleSharedState } from '../format/shared-state';
import { createDraft, discardDraft } from './drafts';
import type { LiveFile } from './live-file';
import { renameOver } from './rename';
import { SideFiles } from './side-files';
import { isOfAnotherCache } from './stamps';
import { hasFailureOnRecord, recordLoss, refuseAfterFailedSync, requireNoLostBlocks } from './sync-failure';

/** The new file has the contents of `source`, as `amend` leaves them. `holder` is that of `renameOver`. */
function replace(old: File, holder: { close(): void }, source: File, amend?: (copy: File) => void): void {
  const copy = createDraft(old.path, old.mode, old);
  try {
    copy.reserve(old.size);
    copy.keepPagesApart();
    copy.copy(source, 0, old.size, true);
    amend?.(copy);
    copy.sync();
    renameOver(copy.path, old.path, holder);
  } finally {
    discardDraft(copy);
  }
}

function replaceLiveFile(live: LiveFile, header: Header, source: File, amend: (copy: File) => void): void {
  const { file, shared } = live;
  // This sends read-only handles to wait for the open lock, after which they find that the file has been replaced.
  shared.seqlock.beginChange();
  replace(file, live, source, (copy) => {
    amend(copy);
    writeHeader(copy, { ...header, ...NO_STAMPS });
  });
  // Read-only handles of release 1.0 cannot follow. An error serves them better than old values.
  if (abilities.replacesOpenFiles && file.status().links === 0) writeHeader(file, { ...header, state: 'creating' });
}

/** Closes a heap whose live file is not all on disk, by putting a closed copy of `source` in its place. */
export function closeInNewFile(live: LiveFile, closed: Header, source: File): void {
  live.shared.set(SharedAt.SyncFailure, FAILED_SYNC.errno);
  if (!live.file.isAtPath()) refuseAfterFailedSync(live);
  replaceLiveFile(live, closed, source, (copy) => {
    if (source.hasLostBlocks(SharedAt.Body)) refuseAfterFailedSync(live);
    writeIdleSharedState(copy, closed.size);
  });
  syncFolderOf(live.path);
}

/** Gives a heap new files if a sync has failed. If it did, the open has to start over. It needs the open lock. */
export function replaceFailedFiles(live: LiveFile): boolean {
  const { file, locks } = live;
  const header = readLiveHeader(file);
  if (!header || locks.hasOtherWriter) return false;
  if (!hasFailureOnRecord(file) && !file.hasLostBlocks()) return false;
  if (header.state === 'closed') requireNoLostBlocks(file);
  if (isOfAnotherCache(file, header)) return false;
  if (header.state === 'open') {
    // With no log, nothing says what the file should hold.
    if (!hasLog(header.durability)) return false;
    closing(SideFiles.required(live.path, header, true), ({ base, log }) => {
      for (const side of [base, log]) replace(side, side, side);
    });
  }
  // The live file comes last, since its shared state has the record of the failure.
  live.mapSharedState(file, true);
  // Read-only handles follow to the new file only if the old one has a failure on record.
  if (live.shared.syncFailure === 0) recordLoss(live);
  replaceLiveFile(live, header, file, (copy) => copy.write(SharedAt.SyncFailure, Buffer.alloc(8)));
  return true;
}
