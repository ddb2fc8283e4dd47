// How a writable handle closes. If the last one dies before it has written the header, the heap counts as killed.
import { closeInNewFile } from '../files/replacement';
import { overtakeAsyncSync, stopListening, syncForClose, syncLive } from '../files/sync-failure';
import { examine, newToken, writeHeader, type Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import type { Writer } from './writer';

/**
 * Puts all commits on disk and gives up the writer lease. The last writer also marks the heap closed. It returns with
 * the open lock held. `logViews` gives the log what views have written. `keepsViews` is that of `markClosed`.
 */
export function leave(writer: Writer, logViews: (isLast: boolean) => void, keepsViews = false): void {
  const { live } = writer;
  if (!writer.isSameEpoch) return writer.checkFilesInPlace();
  // This comes first, so that commits are safe whatever fails below.
  writer.syncCommits();
  overtakeAsyncSync(live);
  try {
    writer.checkFilesInPlace();
  } finally {
    // Files that have only been moved are still left in order.
    live.locks.takeOpenLock(true, live.lockTimeout);
    live.locks.releaseWriterLease();
    const isLast = !live.locks.hasOtherWriter;
    logViews(isLast);
    if (isLast) markClosed(writer, keepsViews);
    else handOver(writer);
  }
}

function handOver(writer: Writer): void {
  // The background threads may hear of a failure too, so they stop first.
  writer.wal?.stopBackground();
  writer.syncCommits();
  stopListening(writer.live);
}

/**
 * Makes the live file complete by itself, and marks it closed. The last writer calls it, holding the open lock. If that
 * writer `keepsViews`, it may yet write to the file, so the base is not marked as the file's copy.
 */
export function markClosed(writer: Writer, keepsViews = false): void {
  const { live, wal } = writer;
  // The threads cannot stop sooner: until here a commit may need a checkpoint to make room for it.
  wal?.stopBackground();
  writer.lock(false);
  try {
    wal?.checkpoint();
    const isOnDisk = syncForClose(live);
    const { durability, features } = examine(live.file) as Header;
    const size = live.shared.get(SharedAt.Size);
    const closed: Header = { role: 'live', state: 'closed', durability, features, size, token: newToken() };
    if (isOnDisk) {
      writeHeader(live.file, closed);
      syncLive(live, 'header');
    } else {
      closeInNewFile(live, closed, wal?.sides.base ?? live.file);
    }
    // The base comes last, because recovery needs its old token until the live file is closed on disk. It needs no
    // sync: if this write is lost, the next open only has to copy the base again.
    if (!keepsViews) wal?.sides.retire(closed);
  } finally {
    writer.unlock();
  }
}
