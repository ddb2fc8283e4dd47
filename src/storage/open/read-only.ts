// A read-only open. It makes the same decision as a writable one, but changes no file: where a heap needs recovery, it
// recovers a private copy. Its connection runs `attach` again whenever that copy is out of date.
import { isDeepStrictEqual } from 'node:util';
import { closing } from '../../common/closing';
import { unclean } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import { Mapping } from '../../mapping/mapping';
import { system } from '../../mapping/system';
import { Reader, type Attachment, type PinnedSequence } from '../connection/reader';
import { LiveFile, notFound } from '../files/live-file';
import { SideFiles } from '../files/side-files';
import { hasFailureOnRecord, requireNoLostBlocks } from '../files/sync-failure';
import { hasChecksums } from '../format/features';
import { examine, hasLog, type Header } from '../format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../lock/lock';
import { rollBackCopy } from '../undo/undo-log';
import { mapForReading } from './readable-file';
import { stateOf, type HeapState } from './state';

export function openReadOnly(path: string, lockTimeout = DEFAULT_LOCK_TIMEOUT): Reader {
  return new Reader(LiveFile.openForReading(path, lockTimeout), (reader) => {
    const { live } = reader;
    const attachLocked = (mayUnlock: boolean): Attachment | 'disturbed' =>
      live.locks.withOpenLock(lockTimeout, () =>
        hasFailureOnRecord(live.file) && !live.file.isAtPath() ? 'replaced' : attach(reader, false, mayUnlock),
      );
    // A recovery takes long, and no writer can open meanwhile. So the first try lets go of the open lock for it.
    const first = attachLocked(true);
    return first === 'disturbed' ? (attachLocked(false) as Attachment) : first;
  });
}

/** Reads a heap that no other handle can reach, so it takes no lock. The connection owns the file. */
export function openPrivate(file: File): Reader {
  return new Reader(new LiveFile(file, 0), (reader) => attach(reader, true, false) as Attachment);
}

/** Returns 'disturbed' if a writer came while the open lock was free. A result or an error then means nothing. */
function attach(reader: Reader, isPrivate: boolean, mayUnlock: boolean): Attachment | 'disturbed' {
  const { live } = reader;
  const map = (hasWriter: boolean): void => void (reader.readable ??= mapForReading(live, hasWriter, isPrivate));
  let isUndisturbed = (): boolean => true;
  try {
    const state = stateOf(live, false, (header) => {
      map(false);
      if (mayUnlock) isUndisturbed = unlockAndWatch(live, header);
      return hasLog(header.durability) ? SideFiles.ofEpoch(live.path, header, false) : undefined;
    });
    const attachment = readAs(reader, state, map);
    if (isUndisturbed()) return attachment;
  } catch (error) {
    if (isUndisturbed()) throw error;
  }
  return 'disturbed';
}

/** Releases the open lock, and returns a test of whether the heap is still as it was then. */
function unlockAndWatch({ file, shared, locks, lockTimeout }: LiveFile, header: Header): () => boolean {
  const { sequence } = shared.seqlock;
  locks.releaseOpenLock();
  const isSame = (): boolean => shared.seqlock.validateRead(sequence) && isDeepStrictEqual(examine(file), header);
  return () => locks.withOpenLock(lockTimeout, () => !locks.hasOtherWriter && isSame());
}

function readAs(reader: Reader, state: HeapState, map: (hasWriter: boolean) => void): Attachment {
  const { live } = reader;
  if (state.name === 'new') throw notFound(live.path);
  if (state.name === 'unrecoverable') throw unclean(live.path, state.reason);
  reader.memory.hasChecksums = hasChecksums(state.header.features);
  const found = { found: state.name, durability: state.header.durability, mayHaveLostPages: false };
  switch (state.name) {
    case 'closed':
      return { ...found, pinned: readClosed(reader, state.header, map) };
    case 'in use':
      map(true);
      return { ...found, pinned: readTrusted(reader, state.header) };
    case 'killed':
      state.sides?.close();
      return { ...found, pinned: readTrusted(reader, state.header), mayHaveLostPages: state.mayHaveLostPages };
    case 'needs a rebuild':
      return { ...found, pinned: closing(state.sides, (sides) => readRebuilt(reader, sides)) };
  }
}

function readClosed(reader: Reader, header: Header, map: (hasWriter: boolean) => void): PinnedSequence {
  const { live } = reader;
  requireNoLostBlocks(live.file);
  live.checkLength(header);
  map(live.locks.hasOtherWriter);
  reader.useLiveFile();
  // An open that died may have left the sequence odd, although it has changed nothing.
  return live.shared.seqlock.isChanging ? live.shared.seqlock.sequence : undefined;
}

/** Maps the live file. If a writer died inside a transaction, the rollback is made in private pages. */
function readTrusted(reader: Reader, header: Header): PinnedSequence {
  const { live } = reader;
  const { sequence } = live.shared.seqlock;
  if ((sequence & 1) === 0 || live.lock.hasLiveHolder) return void reader.useLiveFile();
  const size = live.usableSize();
  reader.use(Mapping.exact(reader.readable!.file, size, 'readwrite', false), () => size);
  try {
    if (!diedAfterCommitPoint(live, header)) rollBackCopy(reader.memory, live.file);
  } catch (error) {
    // A writer that has taken over since may have left anything here. The sequence then calls for a new look.
    if (live.shared.seqlock.validateRead(sequence)) throw error;
  }
  return sequence;
}

function diedAfterCommitPoint({ file, shared }: LiveFile, header: Header): boolean {
  if (!hasLog(header.durability)) return false;
  const sides = SideFiles.required(file.path, header, false);
  return closing(sides, () => file.call(() => system.hasUnpublishedCommit(sides.describe(shared))));
}

/** Replays the log over a copy of the base, in a temporary file. */
function readRebuilt(reader: Reader, sides: SideFiles): PinnedSequence {
  const { shared, path } = reader.live;
  const copy = File.scratch(path, sides.base.size);
  return closingOnFailure(copy, () => {
    const { sequence } = shared.seqlock;
    sides.recoverInto(shared, copy);
    const { size } = copy;
    reader.use(Mapping.exact(copy, size, 'read', true), () => size, copy);
    return sequence;
  });
}
