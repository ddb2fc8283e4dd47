// The addon's interface: all access to a heap's bytes, locks and syncs goes through it. Tests replace its members.
// A call that fails throws a Failure; failure.ts turns it into a HeapError.
import { loadAddon } from './addon';

export type FileHandle = { readonly brand: 'file' };
export type MappingHandle = { readonly brand: 'mapping' };
export type LogHandle = { readonly brand: 'log' };
export type SleeperHandle = { readonly brand: 'sleeper' };

/** What a mapping, or a part of one, allows. */
export type Access = 'none' | 'read' | 'readwrite';

export interface FileStatus {
  size: number;
  mode: number;
  owner: number;
  group: number;
  /** How many names it has. */
  links: number;
  /** A quick guess, which can miss a small hole. */
  isSparse: boolean;
}

/** What tells a file from its copy, and from itself after a remount. A string is empty where the system cannot tell. */
export interface FileIdentity {
  inode: bigint;
  birthTime: string;
  /** Differs in each mount, even in a bind mount. */
  mountId: string;
  /** Stays the same until the last mount of the file system ends, and so in a restarted container. */
  superblockId: string;
}

/** The file system that holds a file. */
export interface Volume {
  /**
   * A 'memory' file system writes nothing back. An 'overlay' replaces a file of its lower layer when that is opened for
   * writing. The snapshots of a 'subvolume' share its mount and its inode numbers.
   */
  kind: 'plain' | 'memory' | 'overlay' | 'subvolume';
  /** Differs in a snapshot, and stays the same in a restarted container. */
  id: string;
  /** True if the file is a mount of its own, apart from its folder. */
  mountsFileAlone: boolean;
}

/** The files of a write-ahead log, and where its state and its buffer lie in the shared state. */
export interface LogFiles {
  log: FileHandle;
  base: FileHandle;
  shared: MappingHandle;
  stateAt: number;
  bufferAt: number;
  bufferBytes: number;
  bodyStart: number;
  salt: bigint;
}

/** Where commits find their changes: the undo log in the shared state, and the memory that it refers to. */
export interface LogSource {
  live: FileHandle;
  memory: MappingHandle;
  undoStateAt: number;
  undoAt: number;
  undoBytes: number;
  openSyncsAt: number;
  viewedCountAt: number;
  lockTimeout: number;
}

/** native/os/file.h and native/os/platform.h say more. */
interface Files {
  openFile(path: string, flags: number, mode: number): FileHandle;
  openMemoryFile(): FileHandle;
  closeFile(file: FileHandle): void;
  expectMappings(file: FileHandle): void;
  isOnShare(path: string): boolean;
  fileStatus(file: FileHandle): FileStatus;
  identityOf(file: FileHandle): FileIdentity;
  volumeOf(file: FileHandle): Volume;
  isAt(file: FileHandle, path: string): boolean;
  isSameFile(file: FileHandle, other: FileHandle): boolean;
  setMode(file: FileHandle, mode: number): void;
  copyOwner(file: FileHandle, model: FileHandle): void;
  accessList(file: FileHandle): Buffer;
  setAccessList(file: FileHandle, list: Uint8Array): void;
  read(file: FileHandle, bytes: Uint8Array, offset: number): number;
  write(file: FileHandle, bytes: Uint8Array, offset: number): void;
  keepPagesApart(file: FileHandle): void;
  copy(file: FileHandle, source: FileHandle, start: number, end: number, blank: boolean): void;
  truncate(file: FileHandle, size: number): void;
  reserve(file: FileHandle, size: number): void;
  expectGrowth(file: FileHandle, bytes: number): void;
  fillGaps(file: FileHandle): void;
  hasDirtyPages(file: FileHandle): boolean;
  hasLostBlocks(file: FileHandle, start: number): boolean;
  checkWriteBack(file: FileHandle): void;
  readBack(file: FileHandle, start: number, end: number): boolean;
  sync(file: FileHandle): void;
  syncAsync(file: FileHandle): Promise<void>;
  syncFirstPage(file: FileHandle): void;
  syncFolder(path: string): void;
  tryLock(file: FileHandle, byte: number, exclusive: boolean): boolean;
  unlock(file: FileHandle, byte: number): void;
  /** A byte of the range that another handle has locked, or -1. */
  findLock(file: FileHandle, start: number, length: number): number;
  bootId(): string;
  bootTime(): number;
}

interface Mappings {
  readonly pageSize: number;
  addressSpaceIsLimited(): boolean;
  /** How many private mappings this process has, in all its threads. */
  countPrivateMappings(): number;
  map(file: FileHandle, length: number, access: Access, shared: boolean, start: number): MappingHandle;
  /** Makes a private mapping show a file afresh, at the same address and with the access that it was made with. */
  remap(mapping: MappingHandle, file: FileHandle, shared: boolean): void;
  /** May move the mapping: buffers over it must not be used again. */
  extend(mapping: MappingHandle, file: FileHandle, length: number): void;
  /** A hint that a range is about to be written. */
  prefault(mapping: MappingHandle, offset: number, length: number, inBackground: boolean): void;
  /** See native/os/read_ahead.h. A file that is longer than `mostCachedBytes` is never read whole. */
  expectRandomAccess(mapping: MappingHandle, fileSize: number, mostCachedBytes: number): void;
  /** A function that reads its request from `words`: see prefetcher.ts. */
  prefetcher(mapping: MappingHandle, words: Float64Array): () => void;
  unmap(mapping: MappingHandle): void;
  protect(mapping: MappingHandle, offset: number, length: number, access: Access): void;
  expose(mapping: MappingHandle, offset: number, length: number): ArrayBuffer;
  /** Like `expose`, but the mapping outlives `unmap` until the buffer's memory is detached or collected. */
  lend(mapping: MappingHandle, offset: number, length: number): ArrayBuffer;
  detach(buffer: ArrayBufferLike): void;
  waitOn(mapping: MappingHandle, offset: number, expected: number, microseconds: number): void;
  wakeAll(mapping: MappingHandle, offset: number): void;
  pause(microseconds: number): void;
  /** Milliseconds on a steady clock. Waits use it, because a test's fake timers stop all of JavaScript's clocks. */
  now(): number;
  fence(): void;
}

/** sleeper.ts says more. */
interface Sleepers {
  openSleeper(onWake: () => void): SleeperHandle;
  sleepOn(sleeper: SleeperHandle, mapping: MappingHandle, offset: number, expected: number, microseconds: number): void;
  /** Whether the sleeper keeps the event loop from ending. */
  keepAlive(sleeper: SleeperHandle, isWanted: boolean): void;
  closeSleeper(sleeper: SleeperHandle): void;
}

interface Checksums {
  readonly hasCrcInstruction: boolean;
  /** A function that sums a range of the mapping. It reads its request from `words`: see checksummer.ts. */
  summer(mapping: MappingHandle, words: Int32Array): (text?: string) => string | undefined;
  /** Sums many ranges, and calls `take` with two texts from each: see batch-summer.ts. */
  sumRanges<T>(mapping: MappingHandle, words: Int32Array, count: number, take: (...texts: string[]) => T): T;
  /** For tests, which compare the portable form with the processor's. The words are summed first. */
  crc32c(bytes: Uint8Array, portable: boolean, words: Uint32Array): number;
}

/** The headers in native/log say more. */
interface Logs {
  openLog(files: LogFiles, source: LogSource): LogHandle;
  closeLog(log: LogHandle): void;
  /** A function that commits the ranges in the undo log. It returns false if the log has no room yet. */
  appender(log: LogHandle): () => false | undefined;
  /** Commits a list of ranges, given in the form of undo entries. Returns false if the log has no room yet. */
  appendRanges(log: LogHandle, entries: Uint8Array): boolean;
  settleLog(log: LogHandle): void;
  reserveLog(log: LogHandle, capacity: number): void;
  rewriteLog(log: LogHandle): void;
  flushLog(log: LogHandle): void;
  flushLogAsync(log: LogHandle): Promise<void>;
  /** Must not be called while the background threads run. */
  checkpoint(log: LogHandle): boolean;
  startBackground(log: LogHandle, flushInterval: number, liveSyncInterval: number): void;
  stopBackground(log: LogHandle): void;
  /** Throws if this handle's last checkpoint failed. */
  isCheckpointing(log: LogHandle): boolean;
  recoverBase(files: LogFiles): void;
  logChanges(files: LogFiles, offset: number): boolean;
  isCurrent(files: LogFiles): boolean;
  holdsRecentCommits(files: LogFiles, live: FileHandle, ignored: Uint8Array, readBack: boolean): boolean | undefined;
  hasUnpublishedCommit(files: LogFiles): boolean;
  snapshot(files: LogFiles, target: FileHandle, inUse: boolean): void;
  catchUp(files: LogFiles, from: bigint, target: FileHandle): bigint;
  snapshotAsync(files: LogFiles, target: FileHandle): Promise<void>;
}

export const system = loadAddon() as Files & Mappings & Sleepers & Checksums & Logs;
