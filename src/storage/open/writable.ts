import { hasCode, heapError } from '../../common/errors';
import { FAILED_SYNC, failedSyncIn, translate } from '../../mapping/failure';
import { closingOnFailure, File, removeFile } from '../../mapping/file';
import type { Condition } from '../connection/connection';
import { Writer } from '../connection/writer';
import { LiveFile, notFound } from '../files/live-file';
import { replaceFailedFiles } from '../files/replacement';
import { removeSideFiles, SideFiles } from '../files/side-files';
import { refuseAfterFailedSync, syncLive } from '../files/sync-failure';
import { Limit } from '../format/body';
import { NO_STAMPS, readLiveHeader, writeHeader, type Durability, type Header } from '../format/header';
import { create, markOpen, openAbandoned, openClosed, type Opened } from './outcomes';

export interface WriterOptions {
  create: boolean;
  durability: Durability | undefined;
  flushInterval: number;
  initialSize: number;
  maxSize: number;
  /** Undefined for 0o600 on a new heap, and for the live file's mode on its side files. */
  mode: number | undefined;
  lockTimeout: number;
}

/** One to find a failed write, one to replace the files, and one to recover. */
const MOST_TRIES = 3;

function hasLog(durability: Durability): boolean {
  return durability !== 'process';
}

function firstSize({ initialSize }: WriterOptions): number {
  return Math.max(initialSize, Limit.MinFileBytes);
}

function makeWriter(live: LiveFile, opened: Opened, found: Condition, options: WriterOptions): Writer {
  const reopen = (): Opened => openAgain(live, opened.header.durability, options);
  return new Writer(live, opened, found, { ...options, reopen });
}

/** No other handle has seen the heap, and on a full disk its files are in the way. */
function undoCreation(live: LiveFile): void {
  live.file.truncate(0);
  try {
    // A header that says "open" may be on disk, and would ask for the side files after a power cut.
    live.file.sync();
    removeSideFiles(live.path, 'base', 'log');
  } finally {
    // Last: once it has gone, another process may make a new heap here, with new side files.
    if (live.wasCreated) removeFile(live.path);
  }
}

function startNew(live: LiveFile, options: WriterOptions): Writer {
  if (!options.create) throw notFound(live.path);
  try {
    const header = create(live, options.durability ?? 'periodic', firstSize(options));
    return makeWriter(live, { ...fromClosed(live, header, options), hadNoListener: false }, 'new', options);
  } catch (error) {
    undoCreation(live);
    throw error;
  }
}

function fromClosed(live: LiveFile, header: Header, options: WriterOptions): Opened {
  return openClosed(live, header, options.durability ?? header.durability, options.mode ?? live.file.mode);
}

function join(live: LiveFile, header: Header, durability: Durability): Opened {
  if (hasLog(durability) !== hasLog(header.durability)) {
    const text = `it is open elsewhere with durability '${header.durability}', which cannot be mixed with '${durability}'`;
    throw heapError('HEAP_BUSY', live.path, `${text}. Close the other handles first, or leave the option out`);
  }
  live.file.fillGaps();
  live.mapSharedState(live.file, true);
  if (durability !== header.durability) {
    // The stamps stay as they are: they name the mount of the handle that checked the file.
    writeHeader(live.file, { ...header, durability });
    syncLive(live, 'header');
  }
  const sides = hasLog(durability) ? SideFiles.required(live.path, header, true) : undefined;
  if (sides) closingOnFailure(sides, () => sides.fillGaps());
  // Handles of release 1.0 do not count as watchers.
  return { header: { ...header, durability }, sides, hadNoListener: live.shared.listeners === 0 };
}

/** False if the undo log is unreadable. The live file then loses its stamps, so that the next try rebuilds it. */
function rollBack(writer: Writer, header: Header): boolean {
  try {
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

function resume(live: LiveFile, header: Header, options: WriterOptions): Writer | undefined {
  const durability = options.durability ?? header.durability;
  const keepsKind = hasLog(durability) === hasLog(header.durability);
  const opened = openAbandoned(live, keepsKind ? { ...header, durability } : header);
  const found = opened.header.token === header.token ? 'abandoned' : 'rebuilt';
  const writer = makeWriter(live, opened, found, options);
  const canGoOn = closingOnFailure({ close: () => writer.release() }, () => {
    if (!rollBack(writer, opened.header)) return false;
    // A read-only handle may have recovered a private copy. This tells it to look again.
    live.changing(() => undefined);
    if (takeOverLog(writer) && keepsKind) return true;
    writer.seal();
    return false;
  });
  if (canGoOn) return writer;
  // A log is added, renewed or taken away only for a closed heap, and never on the word of the old base.
  writer.release();
  if (!live.file.isAtPath() || readLiveHeader(live.file)?.state !== 'closed') return undefined;
  removeSideFiles(live.path, 'base', 'log');
  return makeWriter(live, fromClosed(live, readLiveHeader(live.file)!, options), found, options);
}

/** Undefined if a file had to be replaced, so that the open has to start over. */
function start(live: LiveFile, options: WriterOptions): Writer | undefined {
  if (replaceFailedFiles(live)) return undefined;
  const header = readLiveHeader(live.file);
  if (live.locks.hasOtherWriter) {
    if (header?.state !== 'open') {
      throw heapError('HEAP_BUSY', live.path, 'it was overwritten while it was open. Close the other handles first');
    }
    return makeWriter(live, join(live, header, options.durability ?? header.durability), 'in use', options);
  }
  if (!header) return startNew(live, options);
  if (header.state === 'open') return resume(live, header, options);
  return makeWriter(live, fromClosed(live, header, options), 'closed', options);
}

/** For a handle that left the heap when its process began to exit. Any other may have opened or closed it since. */
function openAgain(live: LiveFile, durability: Durability, options: WriterOptions): Opened {
  refuseAfterFailedSync(live);
  const header = readLiveHeader(live.file);
  if (!header || hasLog(header.durability) !== hasLog(durability) || !live.file.isAtPath()) {
    const text = 'it was replaced, or given another durability, while this process was exiting. Open it again';
    throw heapError('HEAP_BUSY', live.path, text);
  }
  if (live.locks.hasOtherWriter) return join(live, header, header.durability);
  if (header.state === 'open') return openAbandoned(live, header);
  return fromClosed(live, header, { ...options, durability: undefined });
}

function warnIfMountedAlone({ live, wal }: Writer): void {
  if (!wal || !live.file.volume.mountsFileAlone) return;
  const text = `${live.path} is a mount of its own, apart from its side files, and cannot recover from a kill without them`;
  process.emitWarning(`${text}. Mount its folder instead`, { code: 'EVERHEAP_FILE_MOUNT' });
}

function tryToOpen(path: string, options: WriterOptions): Writer | undefined {
  const createMode = options.create ? (options.mode ?? 0o600) : undefined;
  const live = LiveFile.openLocked(path, true, options.lockTimeout, createMode);
  return closingOnFailure(live, () => {
    const writer = start(live, options);
    if (!writer) return void live.close();
    return closingOnFailure({ close: () => writer.release() }, () => {
      writer.enter();
      warnIfMountedAlone(writer);
      return writer;
    });
  });
}

export function openWriter(path: string, options: WriterOptions): Writer {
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

export function openInMemory(options: WriterOptions): Writer {
  const live = new LiveFile(File.inMemory('(memory)'), options.lockTimeout);
  return closingOnFailure(live, () => {
    const header = markOpen(live, { ...create(live, 'process', firstSize(options)), state: 'open' });
    return Writer.alone(live, header, options.maxSize);
  });
}
