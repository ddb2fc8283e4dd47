import { systemCode } from './failure';
import type { File } from './file';
import { system, type Access, type MappingHandle } from './system';

/** A mapping may be longer than its file. One this long costs nothing, and few heaps outgrow it. */
const ROOMY_BYTES = 2 ** 32;

/** Calls `map` with a length that leaves room to grow, or with less where address space is short. */
function withRoom<T>(size: number, map: (length: number) => T): T {
  const roomy = system.addressSpaceIsLimited() ? size + Math.floor(size / 4) : Math.max(ROOMY_BYTES, 4 * size);
  try {
    return map(roomy);
  } catch (thrown) {
    if (systemCode(thrown) !== 'ENOMEM') throw thrown;
    return map(size);
  }
}

/** The start of a file, in memory. */
export class Mapping {
  private constructor(
    readonly file: File,
    readonly handle: MappingHandle,
    public length: number,
  ) {}

  /** Stores to a mapping that is not `shared` stay in this process. */
  static exact(file: File, length: number, access: Access, shared: boolean): Mapping {
    return new Mapping(
      file,
      file.call(() => system.map(file.handle, length, access, shared)),
      length,
    );
  }

  static roomy(file: File, size: number, access: Access, shared: boolean): Mapping {
    return withRoom(size, (length) => Mapping.exact(file, length, access, shared));
  }

  /** Covers at least `size` bytes. This may move the mapping, and leave every buffer over it dangling. */
  cover(size: number): void {
    if (size <= this.length) return;
    withRoom(size, (length) => {
      this.file.call(() => system.extend(this.handle, this.file.handle, length));
      this.length = length;
    });
  }

  /** The mapped bytes themselves. Drop or detach the buffer before the mapping moves or closes. */
  expose(offset: number, length: number): ArrayBuffer {
    return this.file.call(() => system.expose(this.handle, offset, length));
  }

  protect(offset: number, length: number, access: Access): void {
    this.file.call(() => system.protect(this.handle, offset, length, access));
  }

  close(): void {
    system.unmap(this.handle);
  }
}
