import { heapError } from '../../common/errors';
import { closingOnFailure, File, removeFile } from '../../mapping/file';
import { Limit } from '../body';
import { readLiveHeader, writeHeader, type Durability, type Header } from '../header';
import { LiveFile, notFound } from './live-file';
import type { Condition } from './session';
import { removeSideFiles, SideFiles } from './side-files';
import { create, markOpen, openAbandoned, openClosed, type Opened } from './startup';
import { syncLive } from './sync-failure';
import { Writer } from './writer';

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

function hasLog(durability: Durability): boolean {
  return durability !== 'process';
}

function firstSize({ initialSize }: WriterOptions): number {
  return Math.max(initialSize, Limit.MinFileBytes);
}

function makeWriter(live: LiveFile, opened: Opened, found: Condition, { maxSize }: WriterOptions): Writer {
  return new Writer(live, opened, found, { maxSize, hasPath: true });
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
    return startClosed(live, create(live, options.durability ?? 'periodic', firstSize(options)), 'new', options);
  } catch (error) {
    undoCreation(live);
    throw error;
  }
}

function startClosed(live: LiveFile, header: Header, found: Condition, options: WriterOptions): Writer {
  const opened = openClosed(live, header, options.durability ?? header.durability, options.mode ?? live.file.mode);
  return makeWriter(live, opened, found, options);
}

function join(live: LiveFile, header: Header, options: WriterOptions): Writer {
  const durability = options.durability ?? header.durability;
  if (hasLog(durability) !== hasLog(header.durability)) {
    const text = `it is open elsewhere with durability '${header.durability}', which cannot be mixed with '${durability}'`;
    throw heapError('HEAP_BUSY', live.path, `${text}. Close the other handles first, or leave the option out`);
  }
  live.mapHead(live.file, true);
  if (durability !== header.durability) {
    // The stamps stay as they are: they name the mount of the handle that checked the file.
    writeHeader(live.file, { ...header, durability });
    syncLive(live, 'header');
  }
  const sides = hasLog(durability) ? SideFiles.required(live.path, header, true) : undefined;
  return makeWriter(live, { header: { ...header, durability }, sides }, 'in use', options);
}

function resume(live: LiveFile, header: Header, options: WriterOptions): Writer {
  const durability = options.durability ?? header.durability;
  const keepsKind = hasLog(durability) === hasLog(header.durability);
  const opened = openAbandoned(live, keepsKind ? { ...header, durability } : header);
  const found = opened.header.token === header.token ? 'abandoned' : 'rebuilt';
  const writer = makeWriter(live, opened, found, options);
  closingOnFailure({ close: () => writer.release() }, () => {
    writer.lock(false);
    writer.unlock();
    if (keepsKind) return;
    writer.redo?.takeOver();
    writer.seal();
  });
  if (keepsKind) return writer;
  // A log is added or taken away only from a closed heap, and never on the word of the old base.
  writer.release();
  removeSideFiles(live.path, 'base', 'log');
  return startClosed(live, readLiveHeader(live.file)!, found, options);
}

function start(live: LiveFile, options: WriterOptions): Writer {
  const header = readLiveHeader(live.file);
  if (live.presence.anotherVouches) {
    if (header?.state === 'open') return join(live, header, options);
    throw heapError('HEAP_BUSY', live.path, 'it was overwritten while it was open. Close the other handles first');
  }
  if (!header) return startNew(live, options);
  return header.state === 'closed' ? startClosed(live, header, 'closed', options) : resume(live, header, options);
}

export function openWriter(path: string, options: WriterOptions): Writer {
  const createMode = options.create ? (options.mode ?? 0o600) : undefined;
  const live = LiveFile.openInTurn(path, true, options.lockTimeout, createMode);
  return closingOnFailure(live, () => {
    const writer = start(live, options);
    return closingOnFailure({ close: () => writer.release() }, () => {
      live.presence.vouch();
      live.presence.endTurn();
      writer.redo?.takeOver();
      writer.redo?.startBackground(options.flushInterval);
      return writer;
    });
  });
}

export function openInMemory(options: WriterOptions): Writer {
  const live = new LiveFile(File.inMemory('(memory)'), options.lockTimeout);
  return closingOnFailure(live, () => {
    const header = markOpen(live, { ...create(live, 'process', firstSize(options)), state: 'open' });
    return new Writer(live, { header, sides: undefined }, 'new', { maxSize: options.maxSize, hasPath: false });
  });
}
