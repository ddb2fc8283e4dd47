// When a write-back fails, the kernel takes the pages for clean, and reports it once to each descriptor that is open.
// One that is opened later hears of it only if no other has. So a failure is recorded in the shared state, where it
// makes every handle refuse to write until an open has replaced the files (replacement.ts).
//
// Two counts in the shared state say whether a failure may have gone unrecorded. Each sync of the live file is counted
// while it runs. And each writable handle counts as a listener until it has asked the kernel one last time.
import { existsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { heapError } from '../../common/errors';
import { FAILED_SYNC, failedSyncIn, translate } from '../../mapping/failure';
import type { File } from '../../mapping/file';
import { digestOf, hasLog, headerOf, type Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import type { LiveFile } from './live-file';

/** An empty file that stands for a failure. It need not outlast the boot, since an open heap with no log cannot. */
function markerFor({ token }: Header): string {
  return join(tmpdir(), `everheap-failed-${digestOf(token)}`);
}

/** With no log, nothing else would show the failure after a remount, since the shared state may not reach the disk. */
function leaveMarker(live: LiveFile): void {
  try {
    const header = headerOf(live.file);
    if (header?.state === 'open' && !hasLog(header.durability)) writeFileSync(markerFor(header), '', { flag: 'wx' });
  } catch {
    // The shared state still has the failure.
  }
}

/** Reads the file, so it works before the shared state is mapped. */
export function hasFailureOnRecord(file: File): boolean {
  return file.size >= SharedAt.Body && file.read(SharedAt.SyncFailure, 4).readUInt32LE() !== 0;
}

export function hasFailedSync(live: LiveFile, header: Header): boolean {
  return live.shared.syncFailure !== 0 || existsSync(markerFor(header)) || live.file.hasLostBlocks();
}

/** Records a failure that the kernel has not reported, but that has left traces. Returns the error to throw. */
export function recordLoss(live: LiveFile): unknown {
  return recordFailedSync(live, FAILED_SYNC);
}

/** A closed heap has no log that could bring a lost block back. */
export function requireNoLostBlocks(file: File): void {
  if (!file.hasLostBlocks(SharedAt.Body)) return;
  const text = 'a write to the disk has failed, and a part of the file is gone. Check the disk, and restore a backup';
  throw heapError('HEAP_IO', file.path, text);
}

export function refuseAfterFailedSync(live: LiveFile): void {
  const errno = live.shared.syncFailure;
  if (errno !== 0) throw translate(live.path, { errno, syscall: 'sync' });
}

/** Records a failed sync for every handle, and returns the error to throw. Any other error is returned as it is. */
export function recordFailedSync(live: LiveFile, error: unknown): unknown {
  const errno = failedSyncIn(error);
  if (errno === undefined) return error;
  live.shared.set(SharedAt.SyncFailure, errno);
  leaveMarker(live);
  return translate(live.path, { errno, syscall: 'sync' });
}

/** Runs a step that syncs, or reads back, any of the heap's files. */
export function guardSync<T>(live: LiveFile, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw recordFailedSync(live, error);
  }
}

/** Syncs the live file, or only the page that its header is in. Either reports a failed write of any page. */
export function syncLive(live: LiveFile, part: 'all' | 'header'): void {
  live.shared.addTo(SharedAt.OpenSyncs, 1);
  try {
    guardSync(live, () => (part === 'all' ? live.file.sync() : live.file.syncFirstPage()));
  } finally {
    live.shared.addTo(SharedAt.OpenSyncs, -1);
  }
}

/** Syncs the whole file on another thread. The handle may close meanwhile, which unmaps the shared state. */
export async function syncLiveAsync(live: LiveFile, isOpen: () => boolean): Promise<void> {
  live.shared.addTo(SharedAt.OpenSyncs, 1);
  live.isSyncingAsync = true;
  try {
    await live.file.syncAsync();
  } catch (error) {
    throw isOpen() ? recordFailedSync(live, error) : error;
  } finally {
    if (isOpen()) uncountAsync(live);
  }
}

/** A handle that leaves cannot wait for its other thread. A file remembers a failure, so this sync reports it too. */
export function overtakeAsyncSync(live: LiveFile): void {
  if (!live.isSyncingAsync) return;
  syncLive(live, 'all');
  uncountAsync(live);
}

function uncountAsync(live: LiveFile): void {
  if (live.isSyncingAsync) live.shared.addTo(SharedAt.OpenSyncs, -1);
  live.isSyncingAsync = false;
}

/** A time in which nobody listened counts as one more listener, which never leaves. */
export function startListening({ shared }: LiveFile, hadNoListener: boolean): void {
  shared.addTo(SharedAt.Listeners, hadNoListener ? 2 : 1);
}

/** A handle that leaves asks the kernel once more. Those that stay may have opened too late to hear of a failure. */
export function stopListening(live: LiveFile): void {
  syncLive(live, 'header');
  live.shared.addTo(SharedAt.Listeners, -1);
}

/** False if the disk lacks something that the cache has. Undefined where it cannot be read back. */
function isOnDisk(file: File): boolean | undefined {
  try {
    return file.readBack(SharedAt.Undo, file.size) || undefined;
  } catch (error) {
    if (failedSyncIn(error) === undefined) throw error;
    return false;
  }
}

/**
 * Puts the whole live file on disk. False if a write has failed unseen, so that only a new file will do.
 * The last writable handle calls it, holding the lock.
 */
export function syncForClose(live: LiveFile): boolean {
  const { file, shared } = live;
  refuseAfterFailedSync(live);
  syncLive(live, 'all');
  if (shared.count(SharedAt.Listeners) === 1 && shared.count(SharedAt.OpenSyncs) === 0) return true;
  const verdict = isOnDisk(file);
  if (verdict === false) return false;
  // Where the disk cannot be read back, the best that can be done is to write each page again. Some file systems
  // answer from the cache after all, so a sync whose outcome is lost calls for that in any case.
  if (verdict === undefined || shared.count(SharedAt.OpenSyncs) !== 0) {
    file.copy(file, SharedAt.Body, file.size, false);
    syncLive(live, 'all');
  }
  shared.addTo(SharedAt.OpenSyncs, -shared.count(SharedAt.OpenSyncs));
  return true;
}
