// How the first writable handle takes a live file from each state that it may be found in to "open".
// It has the turn. Every step may be cut short by a death or a power cut, and the next open then starts over.
import { closingOnFailure, syncFolderOf } from '../../mapping/file';
import type { LiveFile } from '../files/live-file';
import { removeSideFiles, removeUnusedSideFiles, SideFiles } from '../files/side-files';
import { guardSync, recordLoss, syncLive } from '../files/sync-failure';
import { writeEmptyBody } from '../format/body';
import { newToken, NO_STAMPS, SECTOR_BYTES, writeHeader, type Durability, type Header } from '../format/header';
import { SharedAt } from '../format/shared-state';
import {
  canTrustWithLog,
  hasKeptCommits,
  isOfAnotherCache,
  mayHaveFailedUnseen,
  requireTrustAlone,
  stampsOf,
} from './trust';

/** An open heap: its header, and its side files if it has a log. */
export interface Opened {
  header: Header;
  sides: SideFiles | undefined;
  /** True if a write to the live file may have failed while no handle would have heard of it. */
  hadNoListener: boolean;
  /** See `Connection`. */
  mayHaveLostPages?: boolean;
}

function openHeader(live: LiveFile, durability: Durability): Header {
  return { role: 'live', state: 'open', durability, size: live.file.size, token: newToken() };
}

/** "Open" is on disk before the first change, or a power cut would leave a half-changed heap that says "closed". */
export function markOpen(live: LiveFile, header: Header): Header {
  const stamped = { ...header, ...stampsOf(live.file) };
  writeHeader(live.file, stamped);
  syncLive(live, 'header');
  return stamped;
}

function resetSharedState(live: LiveFile, sides: SideFiles | undefined): void {
  live.shared.reset(live.file.size);
  if (sides) live.shared.set(SharedAt.LogCapacity, sides.logBytes);
  removeSideFiles(live.path, 'spill');
}

/** Makes an empty, closed heap. */
export function create(live: LiveFile, durability: Durability, size: number): Header {
  const { file } = live;
  const header: Header = { role: 'live', state: 'creating', durability, size, token: newToken() };
  // The header comes first, so that whatever a power cut leaves of the rest is known to be ours.
  writeHeader(file, header);
  file.sync();
  file.truncate(SECTOR_BYTES);
  file.reserve(size);
  writeEmptyBody(file);
  live.mapSharedState(file, true);
  live.shared.set(SharedAt.Size, size);
  file.sync();
  writeHeader(file, { ...header, state: 'closed' });
  return { ...header, state: 'closed' };
}

export function openClosed(live: LiveFile, closed: Header, durability: Durability, mode: number): Opened {
  const { file } = live;
  live.checkLength(closed);
  file.fillGaps();
  live.mapSharedState(file, true);
  // The file may be a fresh copy, or its close may have died before the last sync. It must be on disk, as closed,
  // before the side files change. Mostly it is, and this costs nothing.
  syncLive(live, 'all');
  const left = durability === 'process' ? undefined : SideFiles.leftBy(file, closed);
  const sides = durability === 'process' ? undefined : (left ?? SideFiles.create(file, mode));
  if (!sides) removeUnusedSideFiles(live.path);
  return closingOnFailure({ close: () => sides?.close() }, () => {
    const header = openHeader(live, durability);
    sides?.renew(header);
    syncFolderOf(live.path);
    live.changing(() => resetSharedState(live, sides));
    if (sides) live.shared.markLiveFileSynced();
    // Nothing has changed yet, and with no log a heap whose sync has failed would not open again.
    const opened = closingOnFailure({ close: () => writeHeader(file, closed) }, () => markOpen(live, header));
    // A file that has come without its base is a copy, which may never have reached the disk.
    return { header: opened, sides, hadNoListener: sides !== undefined && left === undefined };
  });
}

/** Resumes the session if the live file is sound; the first to take the lock then rolls back. Otherwise rebuilds. */
export function openAbandoned(live: LiveFile, header: Header): Opened {
  const { file } = live;
  file.fillGaps();
  if (header.durability === 'process') {
    live.mapSharedState(file, true);
    if (file.hasLostBlocks()) recordLoss(live);
    requireTrustAlone(live, header);
    const mayHaveLostPages = mayHaveFailedUnseen(live);
    return { header: markOpen(live, header), sides: undefined, hadNoListener: true, mayHaveLostPages };
  }
  const sides = SideFiles.required(live.path, header, true);
  return closingOnFailure(sides, () => {
    file.reserve(SharedAt.Body);
    live.mapSharedState(file, true);
    return { header: guardSync(live, () => recover(live, header, sides)), sides, hadNoListener: true };
  });
}

function recover(live: LiveFile, header: Header, sides: SideFiles): Header {
  live.file.checkWriteBack();
  sides.checkWriteBack();
  if (live.file.hasLostBlocks() || sides.base.hasLostBlocks()) throw recordLoss(live);
  // A rebuild needs this check too, since it writes to the same cached pages.
  const isSound = !isOfAnotherCache(live.file, header) && hasKeptCommits(live, sides, true);
  if (!isSound || !canTrustWithLog(live, header, sides)) return rebuild(live, header, sides);
  sides.fillGaps();
  // Even a trusted header is synced again: the handle that wrote it may have died before its own sync.
  return markOpen(live, header);
}

function rebuild(live: LiveFile, old: Header, sides: SideFiles): Header {
  const { file, shared } = live;
  if (sides.log.hasLostBlocks()) throw recordLoss(live);
  // Without its stamps the live file stays untrusted if this is cut short. And the base is about to name the old
  // token, which an open that died may have left in the cache only. So may the names be, if the files are new copies.
  writeHeader(file, { ...old, ...NO_STAMPS });
  syncLive(live, 'all');
  syncFolderOf(live.path);
  const needed = sides.recover(shared, file);
  file.reserve(needed);

  const header = openHeader(live, old.durability);
  sides.renew(header, old.token);
  // This needs no sync, since the base answers to both tokens.
  writeHeader(file, header);

  live.changing(() => {
    file.copy(sides.base, SharedAt.Body, needed, false);
    resetSharedState(live, sides);
  });
  const stamped = { ...header, ...stampsOf(file) };
  writeHeader(file, stamped);
  return stamped;
}
