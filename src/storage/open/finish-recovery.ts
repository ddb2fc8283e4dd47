import { hasCode } from '../../common/errors';
import { markClosed } from '../connection/close';
import type { Writer } from '../connection/writer';
import { hasLog, NO_STAMPS, writeHeader, type Header } from '../format/header';

/** False if the undo log is unreadable. The live file then loses its stamps, so that the next try rebuilds it. */
function rollBack(writer: Writer, header: Header): boolean {
  try {
    // Whoever takes the lock ends the transaction that a dead writer has left.
    writer.lock(false);
    writer.unlock();
    return true;
  } catch (error) {
    if (!writer.wal || !hasCode(error, 'HEAP_CORRUPT')) throw error;
    writeHeader(writer.live.file, { ...header, ...NO_STAMPS });
    return false;
  }
}

/** False if the log has lost commits that were never synced. The live file, which is trusted, has them. */
function takeOverLog(writer: Writer): boolean {
  const { wal } = writer;
  if (!wal) return true;
  try {
    if (!wal.sides.log.hasLostBlocks()) {
      wal.takeOver();
      return true;
    }
  } catch (error) {
    if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
  }
  writer.dropLog();
  return false;
}

/**
 * The part of a recovery that needs a connection. It returns false if that connection cannot go on. If the reason is
 * that a log has to be added, renewed or taken away, it first closes the heap, since only `openClosed` does those.
 */
export function finishRecovery(writer: Writer, header: Header, wanted = header.durability): boolean {
  if (!rollBack(writer, header)) return false;
  // A read-only handle may have recovered a private copy. This tells it to look again.
  writer.live.changing(() => undefined);
  if (takeOverLog(writer) && hasLog(wanted) === hasLog(header.durability)) return true;
  // The base may lack commits, and what a dead handle has written through views, so it must not count as a twin.
  markClosed(writer, true);
  return false;
}
