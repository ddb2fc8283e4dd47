import { closing } from '../../common/closing';
import { FAILED_SYNC, translate } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import { Probe } from '../connection/probe';
import type { ReadableFile } from '../connection/reader';
import type { LiveFile } from '../files/live-file';

/** A new descriptor of the same file. Undefined if that is not allowed, as on a read-only file system. */
function openAgain(file: File, writable: boolean): File | undefined {
  let again: File | undefined;
  try {
    again = File.open(file.path, writable);
    if (again?.isSameFileAs(file)) return again;
  } catch {
    // The caller makes do with the descriptor that it has.
  }
  again?.close();
  return undefined;
}

/** Where it may not write, the handle reads between commits, without the lock. */
function mapWithLock(live: LiveFile, file: File): ReadableFile {
  closing(openAgain(file, true), (writable) => live.mapSharedState(writable ?? file, writable !== undefined));
  return { file, probe: undefined };
}

function mapCopy(live: LiveFile): File {
  const { path, size } = live.file;
  const copy = File.scratch(path, size);
  return closingOnFailure(copy, () => {
    copy.truncate(size);
    copy.copy(live.file, 0, size, true);
    live.mapSharedState(copy, false);
    return copy;
  });
}

/** Maps the shared state for a read-only handle that has the open lock. A heap that `isPrivate` never gets a writer. */
export function mapForReading(live: LiveFile, hasWriter: boolean, isPrivate: boolean): ReadableFile {
  const { file } = live;
  const { kind } = file.volume;
  if (hasWriter) {
    if (file.hasLostBlocks()) throw translate(file.path, FAILED_SYNC);
    // The writer has filled the file's holes, and has copied it up: perhaps after this descriptor was opened.
    const upper = kind === 'overlay' ? openAgain(file, false) : undefined;
    return closingOnFailure({ close: () => upper?.close() }, () => mapWithLock(live, upper ?? file));
  }
  const probe = isPrivate ? undefined : new Probe(live);
  // On tmpfs even a load from a hole needs space, and is a SIGBUS if there is none.
  // On other file systems, a load from a lost block is a SIGBUS.
  const isUnsafeToMap = kind === 'memory' ? file.status().isSparse : file.hasLostBlocks();
  if (isUnsafeToMap) return { file: mapCopy(live), probe };
  if (kind !== 'overlay' && !isPrivate) return mapWithLock(live, file);
  // On an overlay, to open it for writing, which the lock needs, would copy the whole file to the upper layer.
  live.mapSharedState(file, false);
  return { file, probe };
}
