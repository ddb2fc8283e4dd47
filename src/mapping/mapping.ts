import { totalmem } from 'node:os';
import { abilities } from './abilities';
import { systemCode } from './failure';
import type { File } from './file';
import { system, type Access, type MappingHandle } from './system';

/** A mapping may be longer than its file. One this long costs nothing, and few heaps outgrow it. */
const ROOMY_BYTES = 2 ** 32;
/** Under a limit on address space, this much is left to Node, which aborts if it cannot get any. */
const SPARED_BYTES = 64 * 2 ** 20;

let mostCachedBytes: number | undefined;

/** A container's limit counts its page cache too. Half is left for the process itself. */
function cacheBudget(): number {
  return (mostCachedBytes ??= Math.min(totalmem(), process.constrainedMemory?.() || Infinity) / 2);
}

/** Calls `map` with a length that leaves room to grow, or with less where address space is short. */
function withRoom<T>(file: File, size: number, map: (length: number) => T): T {
  if (!abilities.mapsPastEnd) return map(size);
  const isLimited = system.addressSpaceIsLimited();
  const spared = isLimited ? Mapping.exact(file, SPARED_BYTES, 'none', true) : undefined;
  try {
    return map(isLimited ? size + Math.floor(size / 4) : Math.max(ROOMY_BYTES, 4 * size));
  } catch (thrown) {
    if (systemCode(thrown) !== 'ENOMEM') throw thrown;
    return map(size);
  } finally {
    spared?.close();
  }
}

/** A range of a file, in memory. Offsets count from the start of the range, which is usually the file's start. */
export class Mapping {
  private constructor(
    readonly file: File,
    readonly handle: MappingHandle,
    public length: number,
    readonly start: number,
  ) {}

  /** Stores to a mapping that is not `shared` stay in this process. */
  static exact(file: File, length: number, access: Access, shared: boolean, start = 0): Mapping {
    const handle = file.call(() => system.map(file.handle, length, access, shared, start));
    return new Mapping(file, handle, length, start);
  }

  static roomy(file: File, size: number, access: Access, shared: boolean): Mapping {
    return withRoom(file, size, (length) => Mapping.exact(file, length, access, shared));
  }

  /** Covers at least `size` bytes. This may move the mapping, and leave every buffer over it dangling. */
  cover(size: number): void {
    if (size <= this.length) return;
    withRoom(this.file, size, (length) => {
      this.file.call(() => system.extend(this.handle, this.file.handle, length));
      this.length = length;
    });
  }

  /** For a read-only handle: shows a file at the same address, and forgets all stores and changes of protection. */
  remap(file: File, shared: boolean): void {
    file.call(() => system.remap(this.handle, file.handle, shared));
  }

  /** The mapped bytes themselves. Drop or detach the buffer before the mapping moves or closes. */
  expose(offset: number, length: number): ArrayBuffer {
    return this.file.call(() => system.expose(this.handle, offset, length));
  }

  /** Like `expose`, for a user's view. The mapping must never move, and stays while the buffer's memory is in use. */
  lend(offset: number, length: number): ArrayBuffer {
    return this.file.call(() => system.lend(this.handle, offset, length));
  }

  prefault(offset: number, length: number, inBackground: boolean): void {
    this.file.call(() => system.prefault(this.handle, offset, length, inBackground));
  }

  /** Keeps a store from sending more than its own page to the disk. Call it again when the file has grown. */
  expectRandomAccess(fileSize: number): void {
    this.file.call(() => system.expectRandomAccess(this.handle, fileSize, cacheBudget()));
  }

  protect(offset: number, length: number, access: Access): void {
    this.file.call(() => system.protect(this.handle, offset, length, access));
  }

  close(): void {
    system.unmap(this.handle);
  }
}
