// How a writable open takes the files from each state to "open". The caller holds the open lock. A death or a power cut
// may cut any step short, and the next open then starts over.
import { heapError } from '../../common/errors';
import { closingOnFailure } from '../../mapping/file';
import { removeFile, syncFolderOf } from '../../mapping/names';
import type { OpenFiles } from '../connection/writer';
import type { LiveFile } from '../files/live-file';
import { removeSideFiles, removeUnusedSideFiles, SideFiles } from '../files/side-files';
import { stampsOf } from '../files/stamps';
import { guardSync, recordLoss, syncLive } from '../files/sync-failure';
import { Limit, writeEmptyBody } from '../format/body';
import { firstFeatures } from '../format/features';
import { hasLog, newToken, NO_STAMPS, SECTOR_BYTES, writeHeader, type Durability, type Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';

function openHeader(live: LiveFile, durability: Durability, { features }: Header): Header {
  return { role: 'live', state: 'open', durability, features, size: live.file.size, token: newToken() };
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
export function create(live: LiveFile, durability: Durability, leastSize: number, checksums: boolean): Header {
  const { file } = live;
  const size = Math.max(leastSize, Limit.MinFileBytes);
  const features = firstFeatures(checksums);
  const header: Header = { role: 'live', state: 'creating', durability, features, size, token: newToken() };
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

/** Takes back a failed creation. No other handle has seen the heap, and on a full disk its files are in the way. */
export function undoCreation(live: LiveFile): void {
  live.unmap();
  live.file.truncate(0);
  try {
    // A header that says "open" may be on disk, and would ask for the side files after a power cut.
    live.file.sync();
    removeSideFiles(live.path, 'base', 'log');
  } finally {
    // The live file goes last: once it has gone, another process may make a new heap here, with new side files.
    if (live.wasCreated) removeFile(live.path);
  }
}

/** Begins a new epoch with an empty log. `mode` is for side files that have to be made. */
export function openClosed(live: LiveFile, closed: Header, durability = closed.durability, mode?: number): OpenFiles {
  const { file } = live;
  live.checkLength(closed);
  file.fillGaps();
  live.mapSharedState(file, true);
  // The file may be a fresh copy, or its close may have died before the last sync. It must be on disk, as closed,
  // before the side files change. Mostly it is, and this costs nothing.
  syncLive(live, 'all');
  const left = hasLog(durability) ? SideFiles.leftBy(file, closed) : undefined;
  const sides = hasLog(durability) ? (left ?? SideFiles.create(file, mode ?? file.mode)) : undefined;
  if (!sides) removeUnusedSideFiles(live.path);
  return closingOnFailure({ close: () => sides?.close() }, () => {
    const header = openHeader(live, durability, closed);
    sides?.renew(header);
    syncFolderOf(live.path);
    live.changing(() => resetSharedState(live, sides));
    if (sides) live.shared.markLiveFileSynced();
    if (!left) live.shared.forgetLeftovers();
    // A failure puts the old header back, since with no log, an open heap whose sync has failed could not be opened.
    const opened = closingOnFailure({ close: () => writeHeader(file, closed) }, () => markOpen(live, header));
    // A file that has come without its base is a copy, which may never have reached the disk.
    return { header: opened, sides, hadNoListener: sides !== undefined && left === undefined };
  });
}

/** Joins the epoch of the writers that have the heap open. Their lease shows that the live file is sound. */
export function join(live: LiveFile, header: Header, durability = header.durability): OpenFiles {
  if (hasLog(durability) !== hasLog(header.durability)) {
    const text = `it is open elsewhere with durability '${header.durability}', which cannot be mixed with '${durability}'`;
    throw heapError('HEAP_BUSY', live.path, `${text}. Close the other handles first, or leave the option out`);
  }
  live.file.fillGaps();
  live.mapSharedState(live.file, true);
  if (durability !== header.durability) {
    // The stamps stay as they are: they name the mount of the handle that checked the file.
    writeHeader(live.file, { ...header, durability });
    syncLive(live, 'header');
  }
  const sides = hasLog(durability) ? SideFiles.required(live.path, header, true) : undefined;
  if (sides) closingOnFailure(sides, () => sides.fillGaps());
  // Handles of release 1.0 do not count themselves as listeners.
  return { header: { ...header, durability }, sides, hadNoListener: live.shared.count(SharedAt.Listeners) === 0 };
}

/** Goes on with the epoch of the writers that died. `finishRecovery` then ends the transaction that they left. */
export function resume(live: LiveFile, header: Header, sides: SideFiles | undefined): OpenFiles {
  return recovering(live, sides, () => {
    sides?.fillGaps();
    // Even a trusted header is synced again: the handle that wrote it may have died before its own sync.
    return markOpen(live, header);
  });
}

/** Replays the log into the base, begins a new epoch, and copies the base over the live file's body. */
export function rebuild(live: LiveFile, old: Header, sides: SideFiles): OpenFiles {
  const { file, shared } = live;
  return recovering(live, sides, () => {
    if (sides.log.hasLostBlocks()) throw recordLoss(live);
    // Without its stamps the live file stays untrusted if this is cut short. The syncs are needed because the base is
    // about to name the old token. An open that died may have left that token, or the files' names, only in the cache.
    writeHeader(file, { ...old, ...NO_STAMPS });
    syncLive(live, 'all');
    syncFolderOf(live.path);
    const needed = sides.recover(shared, file);
    file.reserve(needed);

    const header = openHeader(live, old.durability, old);
    sides.renew(header, old.token);
    // This needs no sync, since the base answers to both tokens.
    writeHeader(file, header);

    live.changing(() => {
      file.copy(sides.base, SharedAt.Body, needed, false);
      resetSharedState(live, sides);
      // Beyond what was copied, each of the two files may have bytes that the other has lost.
      shared.forgetLeftovers();
      shared.markLeftovers(needed, Math.max(file.size, sides.base.size));
    });
    const stamped = { ...header, ...stampsOf(file) };
    writeHeader(file, stamped);
    return stamped;
  });
}

/** Runs steps that return the new header. If they fail, a failed sync is recorded and the side files are closed. */
function recovering(live: LiveFile, sides: SideFiles | undefined, steps: () => Header): OpenFiles {
  const header = closingOnFailure({ close: () => sides?.close() }, () => guardSync(live, steps));
  return { header, sides, hadNoListener: true };
}
