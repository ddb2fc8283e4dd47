import { FAILED_SYNC, translate } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import { Probe } from '../connection/probe';
import type { LiveFile } from '../files/live-file';

/** What a read-only handle maps. */
export interface ReadableFile {
  /** The live file, or a copy that stands in for it. */
  file: File;
  /** Present if a writer that comes may not share the memory of `file`. */
  probe: Probe | undefined;
}

/** A new descriptor of the same file. Undefined with no permission, as on a read-only file system. */
function openAgain(file: File, writable: boolean): File | undefined {
  let again: File | undefined;
  try {
    again = File.open(file.path, writable);
    if (again?.isSameFileAs(file)) return again;
  } catch {
    // See above.
  }
  again?.close();
  return undefined;
}

/** Where it may not write, the handle reads between commits, without the lock. */
function mapWithLock(live: LiveFile, file: File): ReadableFile {
  const writable = openAgain(file, true);
  try {
    live.mapSharedState(writable ?? file, writable !== undefined);
    return { file, probe: undefined };
  } finally {
    writable?.close();
  }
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

/** Maps the head for a read-only handle, in its turn. A heap that `isAlone` will get no writer. */
export function mapForReading(live: LiveFile, isAlone: boolean): ReadableFile {
  const { file, locks } = live;
  const { kind } = file.volume;
  if (locks.hasOtherWriter) {
    if (file.hasLostBlocks()) throw translate(file.path, FAILED_SYNC);
    // The writer has filled the file's holes, and has copied it up: perhaps after this descriptor was opened.
    const upper = kind === 'overlay' ? openAgain(file, false) : undefined;
    return closingOnFailure({ close: () => upper?.close() }, () => mapWithLock(live, upper ?? file));
  }
  const probe = isAlone ? undefined : new Probe(live);
  // On tmpfs even a load from a hole needs space, and is a SIGBUS if there is none.
  // Elsewhere a load from a lost block is one.
  const isUnsafeToMap = kind === 'memory' ? file.status().isSparse : file.hasLostBlocks();
  if (isUnsafeToMap) return { file: mapCopy(live), probe };
  if (kind !== 'overlay' && !isAlone) return mapWithLock(live, file);
  // On an overlay, to open it for writing, which the lock needs, would copy the whole file to the upper layer.
  live.mapSharedState(file, false);
  return { file, probe };
}
