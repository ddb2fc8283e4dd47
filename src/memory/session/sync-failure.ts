// When a sync fails, the kernel may take the file's dirty pages for clean, and it reports that only once: even to a
// sync of other pages. So the failure is kept in the head, until an open has written those pages again.
// A process may die before it can record one, so each sync of the live file is counted in the head while it runs.
import { systemCode, translate } from '../../mapping/failure';
import { HeadAt } from '../head';
import type { LiveFile } from './live-file';

export function refuseAfterFailedSync(live: LiveFile): void {
  const errno = live.head.syncFailure;
  if (errno !== 0) throw translate(live.path, { errno, syscall: 'sync' });
}

/** Records why a sync of the live file failed, for every handle, and throws. */
function failSync(live: LiveFile, error: unknown): never {
  if (systemCode(error) === undefined) throw error;
  const errno = -((error as Error).cause as { errno: number }).errno;
  live.head.set(HeadAt.SyncFailure, errno);
  throw translate(live.path, { errno, syscall: 'sync' });
}

/** Syncs the live file, or only the page that its header is in. */
export function syncLive(live: LiveFile, part: 'all' | 'header'): void {
  live.head.countOpenSyncs(1);
  try {
    if (part === 'all') live.file.sync();
    else live.file.syncFirstPage();
  } catch (error) {
    failSync(live, error);
  } finally {
    live.head.countOpenSyncs(-1);
  }
}

/** The same off this thread. The handle may close meanwhile, and the head with it. */
export async function syncLiveAsync(live: LiveFile, isOpen: () => boolean): Promise<void> {
  live.head.countOpenSyncs(1);
  live.isSyncingAsync = true;
  try {
    await live.file.syncAsync();
  } catch (error) {
    if (!isOpen()) throw error;
    failSync(live, error);
  } finally {
    if (isOpen()) uncountAsync(live);
  }
}

/** For a handle that is leaving. A file remembers a failure, so a blocking sync gives the other's outcome too. */
export function overtakeAsyncSync(live: LiveFile): void {
  if (!live.isSyncingAsync) return;
  syncLive(live, 'all');
  uncountAsync(live);
}

function uncountAsync(live: LiveFile): void {
  if (live.isSyncingAsync) live.head.countOpenSyncs(-1);
  live.isSyncingAsync = false;
}

/**
 * Makes every page dirty again if a sync has failed, or may have, so that the next one writes those that were dropped.
 * For the only writable handle.
 */
export function rewriteIfInDoubt({ file, head }: LiveFile): void {
  if (head.syncFailure === 0 && head.openSyncs === 0) return;
  file.copy(file, HeadAt.Body, file.size, false);
  // These stores do the same for the header's page.
  head.set(HeadAt.SyncFailure, 0);
  head.countOpenSyncs(-head.openSyncs);
}
