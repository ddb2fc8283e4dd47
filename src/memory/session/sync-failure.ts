// When a sync fails, the kernel may take the file's dirty pages for clean, and it reports that only once: even to a
// sync of other pages. So the failure is kept in the head, until an open has written those pages again.
import { systemCode, translate } from '../../mapping/failure';
import { HeadAt } from '../head';
import type { LiveFile } from './live-file';

export function refuseAfterFailedSync(live: LiveFile): void {
  const errno = live.head.syncFailure;
  if (errno !== 0) throw translate(live.path, { errno, syscall: 'sync' });
}

/** Records why a sync of the live file failed, for every handle, and throws. */
export function failSync(live: LiveFile, error: unknown): never {
  if (systemCode(error) === undefined) throw error;
  const errno = -((error as Error).cause as { errno: number }).errno;
  live.head.set(HeadAt.SyncFailure, errno);
  throw translate(live.path, { errno, syscall: 'sync' });
}

/** Syncs the live file, or only the page that its header is in. */
export function syncLive(live: LiveFile, part: 'all' | 'header'): void {
  try {
    if (part === 'all') live.file.sync();
    else live.file.syncFirstPage();
  } catch (error) {
    failSync(live, error);
  }
}
