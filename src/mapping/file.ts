import { randomBytes } from 'node:crypto';
import { constants } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { heapError } from '../common/errors';
import { awaiting, calling, systemCode, translate } from './failure';
import { removeFile } from './names';
import { system, type FileHandle, type FileIdentity, type FileStatus, type Volume } from './system';

const PERMISSION_BITS = 0o777;
const GROUP_BITS = 0o070;

/** An open file, whose failures are HeapErrors that name it. */
export class File {
  private constructor(
    readonly path: string,
    readonly handle: FileHandle,
  ) {}

  /** Undefined if there is no such file. */
  static open(path: string, writable: boolean): File | undefined {
    const file = File.openUnmapped(path, writable);
    file?.expectMappings();
    return file;
  }

  /** The same for a side file. Windows never maps those, and reads and writes them with system calls. */
  static openUnmapped(path: string, writable: boolean): File | undefined {
    let file: File;
    try {
      file = new File(path, system.openFile(path, writable ? constants.O_RDWR : constants.O_RDONLY, 0));
    } catch (thrown) {
      if (systemCode(thrown) === 'ENOENT') return undefined;
      throw translate(path, thrown);
    }
    return closingOnFailure(file, () => {
      const type = file.status().mode & constants.S_IFMT;
      if (type === constants.S_IFREG) return file;
      const what = type === constants.S_IFDIR ? 'a folder' : 'a device, pipe or socket';
      throw heapError('HEAP_FOREIGN_FILE', path, `this is ${what}, not a heap. Give the path of a file`);
    });
  }

  /**
   * Makes a new file, and fails if one is there. With a `model` it gets that file's owner and access list, as far as
   * it may. Its permissions are `mode`, whatever the umask.
   */
  static create(path: string, mode: number, model?: File): File {
    const flags = constants.O_RDWR | constants.O_CREAT | constants.O_EXCL;
    const handle = calling(path, () => system.openFile(path, flags, model ? mode & ~GROUP_BITS : mode));
    const file = new File(path, handle);
    return closingOnFailure(file, () => {
      if (model) file.takeAccessOf(model, mode);
      else file.setMode(mode);
      return file;
    });
  }

  /** A file with no name, in memory. `label` stands for its path in messages. */
  static inMemory(label: string): File {
    return new File(label, calling(label, system.openMemoryFile));
  }

  /** A file with no name and room for `size` bytes: in the temporary folder if it can, or else in memory. */
  static scratch(label: string, size: number): File {
    const path = join(tmpdir(), `everheap-${randomBytes(8).toString('hex')}`);
    try {
      const named = File.create(path, 0o600);
      return closingOnFailure(named, () => {
        removeFile(path);
        named.reserve(size);
        return new File(label, named.handle);
      });
    } catch {
      return File.inMemory(label);
    }
  }

  get size(): number {
    return this.status().size;
  }

  get mode(): number {
    return this.status().mode & PERMISSION_BITS;
  }

  /** The mode for a copy that has no access list. With a list, the group's bits are a mask, not the group's rights. */
  get modeWithoutList(): number {
    return this.accessList.length > 0 ? this.mode & ~GROUP_BITS : this.mode;
  }

  get accessList(): Buffer {
    return this.call(() => system.accessList(this.handle));
  }

  get volume(): Volume {
    return this.call(() => system.volumeOf(this.handle));
  }

  /** True if the cache holds changes that it has not tried to write yet. False also where the system cannot tell. */
  get hasDirtyPages(): boolean {
    return this.call(() => system.hasDirtyPages(this.handle));
  }

  /**
   * True if the first write of a block, from `start` on, has failed, and the cache has dropped it. `read` gives zeros
   * there, but a load is a SIGBUS. False also with a kernel on which a load gives zeros.
   */
  hasLostBlocks(start = 0): boolean {
    return this.call(() => system.hasLostBlocks(this.handle, start));
  }

  status(): FileStatus {
    return this.call(() => system.fileStatus(this.handle));
  }

  identity(): FileIdentity {
    return this.call(() => system.identityOf(this.handle));
  }

  /** False once the file has been deleted, moved or replaced. */
  isAtPath(): boolean {
    return this.call(() => system.isAt(this.handle, this.path));
  }

  isSameFileAs(other: File): boolean {
    return this.call(() => system.isSameFile(this.handle, other.handle));
  }

  /** Takes the owner and the access list of `model`, as far as it may, and then `mode`. */
  takeAccessOf(model: File, mode: number): void {
    const [own, wanted] = [this.status(), model.status()];
    if (own.owner !== wanted.owner || own.group !== wanted.group) {
      this.call(() => system.copyOwner(this.handle, model.handle));
    }
    const list = model.accessList;
    try {
      if (!this.accessList.equals(list)) system.setAccessList(this.handle, list);
    } catch {
      // A container may not know the users that the list names. Without the list, its mask must grant nothing.
      mode &= ~GROUP_BITS;
    }
    this.setMode(mode);
  }

  private setMode(mode: number): void {
    if (this.mode !== mode) this.call(() => system.setMode(this.handle, mode));
  }

  /** Returns fewer than `length` bytes if the file ends sooner. */
  read(offset: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    const count = this.call(() => system.read(this.handle, bytes, offset));
    return bytes.subarray(0, count);
  }

  write(offset: number, bytes: Uint8Array): void {
    this.call(() => system.write(this.handle, bytes, offset));
  }

  /** Has reads and writes agree with the mappings that any process has of this file, which Windows does not promise. */
  expectMappings(): void {
    system.expectMappings(this.handle);
  }

  /** For a live file. After a read or a copy, a store to its mapping still sends only its own page to the disk. */
  keepPagesApart(): void {
    this.call(() => system.keepPagesApart(this.handle));
  }

  /** Copies a range of `source` to the same place here. Into a `blank` file, zeros need not be written. */
  copy(source: File, start: number, end: number, blank: boolean): void {
    this.call(() => system.copy(this.handle, source.handle, start, end, blank));
  }

  truncate(size: number): void {
    this.call(() => system.truncate(this.handle, size));
  }

  /** Grows the file to at least `size`, with disk blocks behind the new bytes. */
  reserve(size: number): void {
    this.call(() => system.reserve(this.handle, size));
  }

  /** Has another thread find the disk blocks for the next `reserve`. The file keeps its length. */
  expectGrowth(bytes: number): void {
    this.call(() => system.expectGrowth(this.handle, bytes));
  }

  /** Gives the existing bytes disk blocks of their own. `cp` may have left holes, or shared blocks with a copy. */
  fillGaps(): void {
    this.call(() => system.fillGaps(this.handle));
  }

  /** Throws if the kernel has a failed write-back to report. It writes nothing. */
  checkWriteBack(): void {
    this.call(() => system.checkWriteBack(this.handle));
  }

  /** Throws as a failed sync does if the disk lacks what the cache has of a range. False if the system cannot tell. */
  readBack(start: number, end: number): boolean {
    return this.call(() => system.readBack(this.handle, start, end));
  }

  sync(): void {
    this.call(() => system.sync(this.handle));
  }

  syncAsync(): Promise<void> {
    return awaiting(this.path, () => system.syncAsync(this.handle));
  }

  syncFirstPage(): void {
    this.call(() => system.syncFirstPage(this.handle));
  }

  /** A second call does nothing. */
  close(): void {
    system.closeFile(this.handle);
  }

  call<T>(call: () => T): T {
    return calling(this.path, call);
  }
}

export function closingOnFailure<T>(resource: { close(): void }, use: () => T): T {
  try {
    return use();
  } catch (error) {
    resource.close();
    throw error;
  }
}
