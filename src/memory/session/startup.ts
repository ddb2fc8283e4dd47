// How the first writable handle takes a live file from each state that it may be found in to "open".
// It has the turn. Every step may be cut short by a death or a power cut, and the next open then starts over.
import { unclean } from '../../common/errors';
import { closingOnFailure, syncFolderOf } from '../../mapping/file';
import { writeEmptyBody } from '../body';
import { HeadAt } from '../head';
import { newToken, SECTOR_BYTES, writeHeader, type Durability, type Header } from '../header';
import type { LiveFile } from './live-file';
import { removeSideFiles, removeUnusedSideFiles, SideFiles } from './side-files';
import { rewriteIfInDoubt, syncLive } from './sync-failure';
import { canTrustAlone, canTrustWithLog, stampsOf } from './trust';

/** An open heap: its header, and its side files if it has a log. */
export interface Opened {
  header: Header;
  sides: SideFiles | undefined;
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

function resetHead(live: LiveFile, sides: SideFiles | undefined): void {
  live.head.reset(live.file.size);
  if (sides) live.head.set(HeadAt.LogCapacity, sides.logBytes);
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
  live.mapHead(file, true);
  live.head.set(HeadAt.Size, size);
  file.sync();
  writeHeader(file, { ...header, state: 'closed' });
  return { ...header, state: 'closed' };
}

export function openClosed(live: LiveFile, closed: Header, durability: Durability, mode: number): Opened {
  const { file } = live;
  live.checkLength(closed);
  file.reserve(0);
  live.mapHead(file, true);
  // The file may be a fresh copy, or its close may have died before the last sync. It must be on disk, as closed,
  // before the side files change. Mostly it is, and this costs nothing.
  rewriteAfterFailedSync(live);
  syncLive(live, 'all');
  const sides =
    durability === 'process' ? undefined : (SideFiles.leftBy(live.path, closed) ?? SideFiles.create(file, mode));
  if (!sides) removeUnusedSideFiles(live.path);
  return closingOnFailure({ close: () => sides?.close() }, () => {
    const header = openHeader(live, durability);
    sides?.renew(header);
    syncFolderOf(live.path);
    live.changing(() => resetHead(live, sides));
    return { header: markOpen(live, header), sides };
  });
}

/** Throws unless a heap with no log, which was left open, can be used as it is. */
export function requireTrustAlone(live: LiveFile, header: Header): void {
  if (canTrustAlone(live.file, header, live.head)) return;
  const reason =
    "it has no log (durability 'process'), and it has been copied or cut short, or the machine has restarted";
  throw unclean(live.path, reason);
}

/** Resumes the session if the live file is sound; the first to take the lock then rolls back. Otherwise rebuilds. */
export function openAbandoned(live: LiveFile, header: Header): Opened {
  const { file } = live;
  if (header.durability === 'process') {
    live.mapHead(file, true);
    requireTrustAlone(live, header);
    rewriteAfterFailedSync(live);
    return { header: markOpen(live, header), sides: undefined };
  }
  const sides = SideFiles.required(live.path, header, true);
  return closingOnFailure(sides, () => {
    file.reserve(HeadAt.Body);
    live.mapHead(file, true);
    const trusted = canTrustWithLog(file, header, live.head, sides);
    // Even a trusted header is synced again: the handle that wrote it may have died before its own sync.
    return { header: trusted ? markOpen(live, header) : rebuild(live, header, sides), sides };
  });
}

/** A sync that only may have failed is left to the last close, so that an open after a kill stays quick. */
function rewriteAfterFailedSync(live: LiveFile): void {
  if (live.head.syncFailure !== 0) rewriteIfInDoubt(live);
}

function rebuild(live: LiveFile, old: Header, sides: SideFiles): Header {
  const { file, head } = live;
  // Without its stamps the live file stays untrusted if this is cut short. And the base is about to name the old
  // token, which an open that died may have left in the cache only.
  writeHeader(file, { ...old, bootStamp: undefined, mountStamp: undefined });
  syncLive(live, 'all');
  const needed = sides.recover(head, file);
  file.reserve(needed);

  const header = openHeader(live, old.durability);
  sides.renew(header, old.token);
  // This needs no sync, since the base answers to both tokens. The names do, if the files are fresh copies.
  writeHeader(file, header);
  syncFolderOf(live.path);

  live.changing(() => {
    file.copy(sides.base, HeadAt.Body, needed, false);
    resetHead(live, sides);
  });
  const stamped = { ...header, ...stampsOf(file) };
  writeHeader(file, stamped);
  return stamped;
}
