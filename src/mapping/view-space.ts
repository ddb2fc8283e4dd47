import { closingOnFailure, type File } from './file';
import { Mapping } from './mapping';
import type { Access } from './system';

/** Identifies one allocation of a block. A block that is later allocated at the same place has another serial. */
export interface BlockRef {
  ptr: number;
  serial: number;
  length: number;
}

/**
 * The mappings that users' views lie in. They are apart from the library's own, so protecting them never hinders a
 * rollback or a commit. None ever moves: when the file outgrows one, a longer one is made beside it.
 */
export class ViewSpace {
  protected readonly mappings = new Set<Mapping>();
  private longest: Mapping | undefined = undefined;
  private whole: Access = 'readwrite';
  private readonly ranges = new Map<number, { length: number; access: Access }>();

  /** Stores through views that are not `shared` never reach the file. */
  constructor(
    protected file: File,
    private readonly shared: boolean,
  ) {}

  /** Each view has a buffer of its own, so that it can be detached alone, and a clone copies only the block. */
  view(block: BlockRef): Buffer {
    const mapping = this.mappingFor(block);
    return Buffer.from(mapping.lend(block.ptr - mapping.start, block.length));
  }

  /** Sets the access of the whole heap, and forgets the access of single ranges. */
  protectAll(access: Access): void {
    for (const mapping of this.mappings) mapping.protect(0, mapping.length, access);
    this.whole = access;
    this.ranges.clear();
  }

  protect(offset: number, length: number, access: Access): void {
    for (const mapping of this.mappings) this.protectIn(mapping, offset, length, access);
    if (access === this.whole) this.ranges.delete(offset);
    else this.ranges.set(offset, { length, access });
  }

  /** Gives a range the same access as the whole heap. */
  unprotect(offset: number, length: number): void {
    this.protect(offset, length, this.whole);
  }

  /** Each mapping stays until all its views have been detached. */
  close(): void {
    for (const mapping of this.mappings) mapping.close();
    this.mappings.clear();
  }

  protected mappingFor({ ptr, length }: BlockRef): Mapping {
    if (this.longest && ptr + length <= this.longest.length) return this.longest;
    const size = Math.max(ptr + length, this.file.size);
    return (this.longest = this.add(Mapping.roomy(this.file, size, 'readwrite', this.shared)));
  }

  protected add(mapping: Mapping): Mapping {
    closingOnFailure(mapping, () => this.applyProtections(mapping));
    this.mappings.add(mapping);
    return mapping;
  }

  /** The mapping must be readable and writable all over when this is called. */
  protected applyProtections(mapping: Mapping): void {
    if (this.whole !== 'readwrite') mapping.protect(0, mapping.length, this.whole);
    for (const [offset, { length, access }] of this.ranges) this.protectIn(mapping, offset, length, access);
  }

  private protectIn(mapping: Mapping, offset: number, length: number, access: Access): void {
    const start = Math.max(offset - mapping.start, 0);
    const end = Math.min(offset + length - mapping.start, mapping.length);
    if (start < end) mapping.protect(start, end - start, access);
  }
}
