import { existsSync, statSync } from 'node:fs';
import { closing } from '../../common/closing';
import { corrupt, hasCode, heapError, unclean } from '../../common/errors';
import { systemCode } from '../../mapping/failure';
import { closingOnFailure, File } from '../../mapping/file';
import { removeFile, syncFolderOf } from '../../mapping/names';
import { system, type LogFiles } from '../../mapping/system';
import { BodyAt, sizeNeededBy } from '../format/body';
import { examine, hasStoredLsns, headerOf, writeHeader, type Header, type Role } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import type { SharedState } from '../format/shared-state';

export type SideRole = Exclude<Role, 'live'>;

export const SIDES: readonly SideRole[] = ['base', 'log', 'spill'];

const SUFFIXES: Record<SideRole, string> = { base: '-base', log: '-log', spill: '-undo' };
const LOG_RECORDS_START = 4096;
const MIN_LOG_BYTES = 256 * 1024;

export function sidePath(livePath: string, role: SideRole): string {
  return livePath + SUFFIXES[role];
}

/** The log grows with the heap, because under random writes each checkpoint rewrites most of the base. */
export function logCapacityFor(heapSize: number): number {
  return Math.max(MIN_LOG_BYTES, Math.floor(heapSize / 3 / MIN_LOG_BYTES) * MIN_LOG_BYTES);
}

export function logCapacityOfAtLeast(bytes: number): number {
  return Math.ceil(bytes / MIN_LOG_BYTES) * MIN_LOG_BYTES;
}

function isDenied(error: unknown): boolean {
  return systemCode(error) === 'EACCES' || systemCode(error) === 'EPERM';
}

/** A file that may not be read passes if one beside it has the same owner, and the name and size of a log. */
function looksLikeSideFile(livePath: string, role: SideRole): boolean {
  const own = statSync(sidePath(livePath, role), { throwIfNoEntry: false });
  const log = statSync(sidePath(livePath, 'log'), { throwIfNoEntry: false });
  if (!own?.isFile() || !log?.isFile() || log.uid !== own.uid) return false;
  return log.size > LOG_RECORDS_START && (log.size - LOG_RECORDS_START) % MIN_LOG_BYTES === 0;
}

/** Throws if someone else's file has the name of a side file. */
export function checkSideName(livePath: string, role: SideRole): void {
  let file: File | undefined;
  try {
    file = File.openUnmapped(sidePath(livePath, role), false);
  } catch (error) {
    if (!isDenied(error) || !looksLikeSideFile(livePath, role)) throw error;
  }
  const found = file && closing(file, examine);
  if (found === 'foreign' || (typeof found === 'object' && found.role === 'live')) {
    const text = `the heap ${livePath} needs this name for a file of its own, and this is not one. Move it away`;
    throw heapError('HEAP_FOREIGN_FILE', sidePath(livePath, role), text);
  }
}

/** Throws if a heap that exists may later need this name for a side file. */
export function checkNotSideName(path: string): void {
  const suffix = Object.values(SUFFIXES).find((each) => path.endsWith(each));
  const livePath = suffix && path.slice(0, -suffix.length);
  if (!livePath || !statSync(livePath, { throwIfNoEntry: false })?.isFile()) return;
  throw heapError('HEAP_FOREIGN_FILE', path, `this name is kept for a side file of ${livePath}. Choose another path`);
}

export function removeSideFiles(livePath: string, ...roles: SideRole[]): void {
  for (const role of roles) checkSideName(livePath, role);
  // The log goes last, since `looksLikeSideFile` needs it.
  const inOrder = [...roles.filter((role) => role !== 'log'), ...roles.filter((role) => role === 'log')];
  for (const role of inOrder) removeFile(sidePath(livePath, role));
}

/**
 * Removes the base and the log beside a closed heap that is on disk. It may just have been renamed over an open one,
 * which a power cut brings back until the folder is synced, and which needs them.
 */
export function removeUnusedSideFiles(livePath: string): void {
  if (existsSync(sidePath(livePath, 'base')) || existsSync(sidePath(livePath, 'log'))) syncFolderOf(livePath);
  removeSideFiles(livePath, 'base', 'log');
}

function headerAs(file: File | undefined, role: Role): Header | undefined {
  const header = headerOf(file);
  return header?.role === role ? header : undefined;
}

export function missingSideFiles(livePath: string): string {
  const names = `${sidePath(livePath, 'base')} and ${sidePath(livePath, 'log')}`;
  return `${names} are missing, damaged, or of another heap or age. Bring the right ones back`;
}

/** Gives the token to read a base and a log by, or undefined if they are not the ones that are wanted. */
type TokenChoice = (base: Header, log: Header) => string | undefined;

/** The base and the log of one heap. */
export class SideFiles {
  private constructor(
    readonly base: File,
    readonly log: File,
    /** The token of the epoch that the log's records belong to. */
    public token: string,
  ) {}

  private static open(livePath: string, writable: boolean, accept: TokenChoice): SideFiles | undefined {
    let sides: SideFiles | undefined;
    let log: File | undefined;
    const base = File.openUnmapped(sidePath(livePath, 'base'), writable);
    try {
      log = File.openUnmapped(sidePath(livePath, 'log'), writable);
      const baseHeader = headerAs(base, 'base');
      const logHeader = headerAs(log, 'log');
      if (!base || !log || !baseHeader || !logHeader || base.size < baseHeader.size) return undefined;
      const token = accept(baseHeader, logHeader);
      if (token !== undefined) sides = new SideFiles(base, log, token);
      return sides;
    } finally {
      if (!sides) for (const file of [base, log]) file?.close();
    }
  }

  /** Opens those of an open live file's epoch. Undefined if they are missing, or of another heap or age. */
  static ofEpoch(livePath: string, { token }: Header, writable: boolean): SideFiles | undefined {
    return SideFiles.open(livePath, writable, (base, log) => {
      if (base.token === token && log.token === token) return token;
      // A recovery has renewed the token in the base, and not yet in the live file.
      return base.state === 'open' && base.previousToken === token ? base.token : undefined;
    });
  }

  static required(livePath: string, header: Header, writable: boolean): SideFiles {
    const sides = SideFiles.ofEpoch(livePath, header, writable);
    if (sides) return sides;
    throw unclean(livePath, missingSideFiles(livePath));
  }

  /** Opens those that a closed heap left, if the base is still its exact copy, and gives them its owner and mode. */
  static leftBy(live: File, { token }: Header): SideFiles | undefined {
    let sides: SideFiles | undefined;
    try {
      sides = SideFiles.open(live.path, true, (base) =>
        base.state === 'closed' && base.token === token ? token : undefined,
      );
      for (const file of sides ? [sides.base, sides.log] : []) file.takeAccessOf(live, live.mode);
      return sides;
    } catch (error) {
      sides?.close();
      // They are only a cache, so new ones will do.
      if (isDenied(error)) return undefined;
      throw error;
    }
  }

  /** Makes new ones in place of any that are there, and copies the live file's body to the base. */
  static create(live: File, mode: number): SideFiles {
    removeUnusedSideFiles(live.path);
    const base = File.create(sidePath(live.path, 'base'), mode, live);
    return closingOnFailure(base, () => {
      base.reserve(live.size);
      base.copy(live, SharedAt.Body, live.size, true);
      return new SideFiles(base, File.create(sidePath(live.path, 'log'), mode, live), '');
    });
  }

  fillGaps(): void {
    this.base.fillGaps();
    this.log.fillGaps();
  }

  /** Starts an epoch with an empty log. The new token salts the records, so none from before can ever be valid. */
  renew(header: Header, previousToken?: string): void {
    this.fillGaps();
    this.base.reserve(header.size);
    this.reserveLog(header.size);
    // The base comes first: the old log is needed until the base says that it is not.
    writeHeader(this.base, { ...header, role: 'base', previousToken });
    this.base.sync();
    writeHeader(this.log, { ...header, role: 'log' });
    this.log.sync();
    this.token = header.token;
  }

  /** A log that is too short for its heap means many more checkpoints. On a full disk it has to do. */
  private reserveLog(heapSize: number): void {
    try {
      this.log.reserve(LOG_RECORDS_START + logCapacityFor(heapSize));
    } catch (error) {
      if (!hasCode(error, 'HEAP_NO_SPACE')) throw error;
      this.log.reserve(LOG_RECORDS_START + MIN_LOG_BYTES);
    }
  }

  /** Brings the base up to the last commit that can be found, on disk. Returns the size that its body needs. */
  recover(shared: SharedState, live: File): number {
    if (!this.isHalfRenewed) live.call(() => system.recoverBase(this.describe(shared)));
    const needed = this.sizeNeededBy(this.base, shared);
    // `renew` is going to record this size, so it has to be on disk first.
    this.base.reserve(Math.max(needed, live.size));
    this.base.sync();
    return needed;
  }

  /** Writes the same state into a blank file, and changes nothing else. */
  recoverInto(shared: SharedState, copy: File): void {
    if (this.isHalfRenewed) copy.copy(this.base, SharedAt.Body, this.base.size, true);
    else copy.call(() => system.snapshot(this.describe(shared), copy.handle, false));
    copy.reserve(this.sizeNeededBy(copy, shared));
  }

  /** True if `renew` was cut short between the two files. The base is whole then, and the log means nothing. */
  private get isHalfRenewed(): boolean {
    return headerAs(this.log, 'log')?.token !== this.token && !hasStoredLsns(this.base);
  }

  /** Marks the base as the copy of a closed heap, and gives back what a busy log has taken. */
  retire(closed: Header): void {
    writeHeader(this.base, { ...closed, role: 'base' });
    this.log.truncate(Math.min(this.log.size, LOG_RECORDS_START + logCapacityFor(closed.size)));
  }

  /** Bytes of the log file that records may use. */
  get logBytes(): number {
    return Math.floor((this.log.size - LOG_RECORDS_START) / MIN_LOG_BYTES) * MIN_LOG_BYTES;
  }

  /** False once the heap has been closed or recovered since these were opened. */
  get isSameEpoch(): boolean {
    return headerAs(this.base, 'base')?.token === this.token;
  }

  describe(shared: SharedState): LogFiles {
    return {
      log: this.log.handle,
      base: this.base.handle,
      shared: shared.mapping.handle,
      stateAt: SharedAt.LogState,
      bufferAt: SharedAt.LogBuffer,
      bufferBytes: SharedAt.Body - SharedAt.LogBuffer,
      bodyStart: SharedAt.Body,
      salt: Buffer.from(this.token, 'hex').readBigUInt64LE(),
    };
  }

  /** Whether the live file's last commit is the log's last. */
  matches(shared: SharedState): boolean {
    return this.log.call(() => system.isCurrent(this.describe(shared)));
  }

  /** The size of file that a replayed body needs. A damaged top must not be able to ask for any size at all. */
  private sizeNeededBy(replayed: File, shared: SharedState): number {
    const needed = sizeNeededBy(replayed);
    // A checkpoint syncs the base's length with its top. Only a record, which has a checksum, can put the top past it.
    const isLogged = (): boolean => this.log.call(() => system.logChanges(this.describe(shared), BodyAt.Top));
    if (needed <= this.base.size || (needed > 0 && isLogged())) return needed;
    throw corrupt(this.base.path, 'it is truncated, or its control block gives an impossible size');
  }

  close(): void {
    this.base.close();
    this.log.close();
  }
}
