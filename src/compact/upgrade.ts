import { readPath } from '../common/path';
import { whileAlone } from '../storage/files/removal';
import { hasChecksums } from '../storage/format/features';
import { readLiveHeader } from '../storage/format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import { rewrite } from './compact';

/** What `upgrade` did. */
export interface UpgradeReport {
  /** False if the heap had checksums already, and was left as it is. */
  upgraded: boolean;
  /** The size of the heap file before, without its base and log. */
  bytesBefore: number;
  /** Its size now. */
  bytesAfter: number;
}

/**
 * Adds checksums to a heap that has none, by writing it anew as `compact` does. The first release cannot open it
 * afterwards. HEAP_BUSY while the heap is open anywhere, and HEAP_CORRUPT if it does not verify.
 */
export function upgrade(path: string | URL): UpgradeReport {
  return whileAlone(readPath(path), DEFAULT_LOCK_TIMEOUT, (live) => {
    const { size } = live.file;
    if (hasChecksums(readLiveHeader(live.file)?.features ?? 0))
      return { upgraded: false, bytesBefore: size, bytesAfter: size };
    const { bytesBefore, bytesAfter } = rewrite(live, true);
    return { upgraded: true, bytesBefore, bytesAfter };
  });
}
