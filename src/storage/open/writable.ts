// A writable open, from the path to a connection. docs/architecture.md has the same steps as a table.
import { heapError, unclean } from '../../common/errors';
import { FAILED_SYNC, failedSyncIn, translate } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import type { FoundState } from '../connection/connection';
import { Writer, type OpenFiles } from '../connection/writer';
import { LiveFile, notFound } from '../files/live-file';
import { replaceFailedFiles } from '../files/replacement';
import { removeSideFiles, SideFiles } from '../files/side-files';
import { recordLoss, refuseAfterFailedSync } from '../files/sync-failure';
import { hasChecksums } from '../format/features';
import { hasLog, readLiveHeader, type Durability, type Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import { finishRecovery } from './finish-recovery';
import { create, join, markOpen, openClosed, rebuild, resume, undoCreation } from './outcomes';
import { stateOf, type HeapState } from './state';

export interface WriterOptions {
  create: boolean;
  /** Whether a heap that this open creates has checksums. */
  checksums: boolean;
  durability: Durability | undefined;
  flushInterval: number;
  initialSize: number;
  maxSize: number;
  /** Undefined for 0o600 on a new heap, and for the live file's mode on its side files. */
  mode: number | undefined;
  lockTimeout: number;
}

/** One try may find a failed write, the next replaces the files, and the last recovers. */
const MOST_TRIES = 3;

export function openWritable(path: string, options: WriterOptions): Writer {
  for (let tries = 1; ; tries++) {
    try {
      const writer = tryToOpen(path, options);
      if (writer) return writer;
      if (tries === MOST_TRIES) throw translate(path, FAILED_SYNC);
    } catch (error) {
      // The first try may be what brings an old failure to light. It is on record now, and the next try acts on it.
      if (tries > 1 || failedSyncIn(error) === undefined) throw error;
    }
  }
}

/** Undefined if the open has to start over. */
function tryToOpen(path: string, options: WriterOptions): Writer | undefined {
  const createMode = options.create ? (options.mode ?? 0o600) : undefined;
  const live = LiveFile.openLocked(path, true, options.lockTimeout, createMode);
  return closingOnFailure(live, () => {
    const writer = replaceFailedFiles(live) ? undefined : connect(live, stateForWriting(live), options);
    if (!writer) return void live.close();
    return closingOnFailure({ close: () => writer.release() }, () => {
      writer.start();
      warnIfMountedAlone(writer);
      return writer;
    });
  });
}

function stateForWriting(live: LiveFile): HeapState {
  const state = stateOf(live, true, (header) => prepareRecovery(live, header));
  if ((state.name === 'new' || state.name === 'closed') && live.locks.hasOtherWriter) {
    throw heapError('HEAP_BUSY', live.path, 'it was overwritten while it was open. Close the other handles first');
  }
  return state;
}

function prepareRecovery(live: LiveFile, header: Header): SideFiles | undefined {
  const { file } = live;
  file.fillGaps();
  if (!hasLog(header.durability)) {
    live.mapSharedState(file, true);
    if (file.hasLostBlocks()) recordLoss(live);
    return undefined;
  }
  const sides = SideFiles.ofEpoch(live.path, header, true);
  if (!sides) return undefined;
  return closingOnFailure(sides, () => {
    // The live file may have been cut short, which a rebuild mends.
    file.reserve(SharedAt.Body);
    live.mapSharedState(file, true);
    return sides;
  });
}

function openFiles(live: LiveFile, state: HeapState, options: WriterOptions): OpenFiles {
  const { durability, initialSize, mode, checksums } = options;
  // A recovery may change how often the log is synced, but not whether there is a log.
  const adjusted = (header: Header): Header =>
    durability && hasLog(durability) === hasLog(header.durability) ? { ...header, durability } : header;
  switch (state.name) {
    case 'new': {
      const closed = create(live, durability ?? 'periodic', initialSize, checksums);
      return { ...openClosed(live, closed, durability, mode), hadNoListener: false };
    }
    case 'closed':
      return openClosed(live, state.header, durability, mode);
    case 'in use':
      return join(live, state.header, durability);
    case 'killed':
      return { ...resume(live, adjusted(state.header), state.sides), mayHaveLostPages: state.mayHaveLostPages };
    case 'needs a rebuild':
      return rebuild(live, adjusted(state.header), state.sides);
    case 'unrecoverable':
      throw unclean(live.path, state.reason);
  }
}

/** Opens the files as their state requires, and makes the connection. Undefined if the open has to start over. */
function connect(live: LiveFile, state: HeapState, options: WriterOptions): Writer | undefined {
  const writerOver = (files: OpenFiles): Writer => {
    const reopen = (): OpenFiles => openAgain(live, files.header, options);
    return new Writer(live, files, state.name as FoundState, { ...options, reopen });
  };
  if (state.name === 'new') {
    if (!options.create) throw notFound(live.path);
    return closingOnFailure({ close: () => undoCreation(live) }, () => writerOver(openFiles(live, state, options)));
  }
  const files = openFiles(live, state, options);
  const writer = writerOver(files);
  if (state.name === 'closed' || state.name === 'in use') return writer;

  const finish = (): boolean => finishRecovery(writer, files.header, options.durability);
  if (closingOnFailure({ close: () => writer.release() }, finish)) return writer;
  writer.release();
  const header = live.file.isAtPath() ? readLiveHeader(live.file) : undefined;
  if (header?.state !== 'closed') return undefined;
  // The old base may lack commits that the live file has, so it must not be used again.
  removeSideFiles(live.path, 'base', 'log');
  return writerOver(openClosed(live, header, options.durability, options.mode));
}

/** For a handle that left the heap when its process began to exit. Any other may have opened or closed it since. */
function openAgain(live: LiveFile, before: Header, options: WriterOptions): OpenFiles {
  refuseAfterFailedSync(live);
  const header = readLiveHeader(live.file);
  const isAlike = (other: Header): boolean =>
    hasLog(other.durability) === hasLog(before.durability) &&
    hasChecksums(other.features) === hasChecksums(before.features);
  const isSameHeap = header && isAlike(header) && live.file.isAtPath();
  const state = isSameHeap ? stateForWriting(live) : undefined;
  if (state && state.name !== 'new') return openFiles(live, state, { ...options, durability: undefined });
  const text = 'it was replaced, or given another durability, while this process was exiting. Open it again';
  throw heapError('HEAP_BUSY', live.path, text);
}

function warnIfMountedAlone({ live, wal }: Writer): void {
  if (!wal || !live.file.volume.mountsFileAlone) return;
  const text = `${live.path} is a mount of its own, apart from its side files, and cannot recover from a kill without them`;
  process.emitWarning(`${text}. Mount its folder instead`, { code: 'EVERHEAP_FILE_MOUNT' });
}

export function openInMemory({ lockTimeout, initialSize, maxSize, checksums }: WriterOptions): Writer {
  const live = new LiveFile(File.inMemory('(memory)'), lockTimeout);
  return closingOnFailure(live, () => {
    const header = markOpen(live, { ...create(live, 'process', initialSize, checksums), state: 'open' });
    return Writer.alone(live, header, maxSize);
  });
}
