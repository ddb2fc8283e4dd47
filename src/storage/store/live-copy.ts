// A private copy of a heap in use is made from its base and log, and so does not show damage to the live file. This
// one is made from the live file itself, in reads so short that no writer notices, and the log makes up for their ages.
import { closing } from '../../common/closing';
import { hasCode } from '../../common/errors';
import { systemCode } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import { system } from '../../mapping/system';
import type { Reader } from '../connection/reader';
import { SharedAt } from '../format/shared-layout';
import { openReadOnly } from '../open/read-only';
import type { BorrowedLog } from '../wal/log-copy';
import { storeOverCopy } from './copies';
import { Store } from './store';

const READ_BYTES = 64 * 1024;
const CATCH_UP_BYTES = 64 * READ_BYTES;
/** How long a transaction is waited for. */
const LOCK_TIMEOUT_MS = 1000;

/** False if the handle has stopped seeing the memory that the log describes. */
function copyInShortReads(reader: Reader, store: Store, { sides, shared }: BorrowedLog, target: File): boolean {
  const { memory, transactions } = store;
  const buffer = Buffer.alloc(READ_BYTES);
  const read = (fn: () => unknown): boolean =>
    transactions.read(() => reader.isShared && reader.live.shared === shared && (fn(), true));
  let [top, lsn] = [0, 0n];
  const catchUp = (): void => {
    target.reserve(Math.max(target.size, reader.live.usableSize()));
    lsn = target.call(() => system.catchUp(sides.describe(shared), lsn, target.handle));
  };
  if (!read(() => ([top, lsn] = [memory.top, shared.logEnd]))) return false;
  for (let at: number = SharedAt.Body; at < top; at += READ_BYTES) {
    const length = Math.min(READ_BYTES, top - at);
    if (!read(() => buffer.set(memory.peek(at, length)))) return false;
    target.write(at, buffer.subarray(0, length));
    if (at % CATCH_UP_BYTES === 0) catchUp();
  }
  catchUp();
  return sides.isSameEpoch;
}

function copyOf(reader: Reader, store: Store): Store | undefined {
  const log = reader.borrowLog();
  if (!log) return undefined;
  return closing({ close: log.giveBack }, () => {
    const target = File.scratch(store.path, store.memory.size);
    if (closingOnFailure(target, () => copyInShortReads(reader, store, log, target)))
      return storeOverCopy(store, target);
    return void target.close();
  });
}

/** Undefined if no writer has the heap open, if one stays in a transaction, or if they outrun the copy. */
export function liveCopyOf(path: string): Store | undefined {
  try {
    const reader = openReadOnly(path, LOCK_TIMEOUT_MS);
    return closing(new Store(reader), (store) => copyOf(reader, store));
  } catch (error) {
    if (hasCode(error, 'HEAP_BUSY', 'HEAP_LOCK_TIMEOUT', 'HEAP_NOT_FOUND') || systemCode(error) === 'EAGAIN')
      return undefined;
    throw error;
  }
}
