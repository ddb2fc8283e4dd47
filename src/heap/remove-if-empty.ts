import { statsOf } from '../allocator/usage';
import { closing } from '../common/closing';
import { File } from '../mapping/file';
import { removeFilesOf, whileAlone } from '../storage/files/removal';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import { openPrivate } from '../storage/open/read-only';
import { Store } from '../storage/store/store';
import { coreOver } from '../structures/kinds';

function holdsNothing(store: Store): boolean {
  const { transactions, malloc } = coreOver(store);
  return transactions.read(() => statsOf(malloc).usedBytes) === 0;
}

/**
 * Removes a heap in which nothing is allocated, and is HEAP_BUSY while it is open anywhere. The look and the removal
 * are under one open lock, so no other process can store something between them.
 */
export function removeIfEmpty(path: string): void {
  whileAlone(path, DEFAULT_LOCK_TIMEOUT, (live) => {
    if (closing(new Store(openPrivate(File.open(live.path, true)!)), holdsNothing)) removeFilesOf(live);
  });
}
