import { corrupt, heapError } from '../../common/errors';
import { counted } from '../../common/text';
import { system } from '../../mapping/system';
import type { LiveFile } from '../files/live-file';
import { refuseAfterFailedSync, syncLive } from '../files/sync-failure';
import type { Feature } from '../format/features';
import { headerOf, writeHeader } from '../format/header';
import type { Writer } from './writer';

const PATIENCE_IN_TRANSACTION_MS = 500;
const PAUSE_MICROSECONDS = 200;

/**
 * A closing handle takes the open lock and then the lock. So the lock's holder must give up before that handle does.
 */
function takeOpenLockInTransaction({ locks, path }: LiveFile): void {
  for (const start = system.now(); !locks.tryOpenLock(true); system.pause(PAUSE_MICROSECONDS)) {
    if (system.now() - start < PATIENCE_IN_TRANSACTION_MS) continue;
    const text = 'this transaction needs a new feature of the file format while another handle is opening or closing';
    throw heapError('HEAP_BUSY', path, `${text}. Try again, or create the structure outside a transaction`);
  }
}

function addFeature({ file, locks, path }: LiveFile, feature: Feature): void {
  const header = headerOf(file);
  if (!header) throw corrupt(path, 'its header fails its checksum');
  if ((header.features & feature) !== 0) return;
  const older = locks.countOthersWithout(feature);
  if (older > 0) {
    const text = `this needs a newer file format, and an older release of everheap has it open in ${counted(older, 'handle')}`;
    throw heapError('HEAP_BUSY', path, `${text}. Upgrade or stop those programs first`);
  }
  writeHeader(file, { ...header, features: header.features | feature });
}

/** Puts a required feature in the header, and on disk. The open lock keeps older releases from opening meanwhile. */
export function requireFeature(writer: Writer, feature: Feature, isInTransaction: boolean): void {
  const { live } = writer;
  // No other handle can reach a heap in memory, or a draft, which is synced when it is finished.
  if (!writer.hasPath) return addFeature(live, feature);
  refuseAfterFailedSync(live);
  writer.checkFilesInPlace();
  // A feature that is set already is synced too, since the handle that set it may have died before its own sync.
  if (((headerOf(live.file)?.features ?? 0) & feature) !== 0) return syncLive(live, 'header');
  if (isInTransaction) takeOpenLockInTransaction(live);
  else live.locks.takeOpenLock(true, live.lockTimeout);
  try {
    addFeature(live, feature);
    syncLive(live, 'header');
  } finally {
    live.locks.releaseOpenLock();
  }
}
