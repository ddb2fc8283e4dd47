import { abilities } from './abilities';
import { closingOnFailure, type File } from './file';
import { Mapping } from './mapping';
import { system, type Access } from './system';

/** Identifies one allocation of a block. A block that is later allocated at the same place has another serial. */
export interface BlockRef {
  ptr: number;
  serial: number;
  length: number;
}

/**
 * The mappings that users' views lie in. They are apart from the library's own, so protecting them never hinders a
 * rollback or a commit. None ever moves: when the file outgrows one, another is made beside it.
 */
export class ViewSpace {
  protected readonly mappings = new Set<Mapping>();
  /** Those that any block may lie in, the newest first. */
  private readonly common: Mapping[] = [];
  private whole: Access;
  private readonly ranges = new Map<number, { length: number; access: Access }>();

  /** Stores through views that are not `shared` never reach the file. No view gets more access than `most`. */
  constructor(
    protected file: File,
    protected readonly shared: boolean,
    private readonly most: 'read' | 'readwrite' = 'readwrite',
  ) {
    this.whole = most;
  }

  /** Each view has a buffer of its own, so that it can be detached alone, and a clone copies only the block. */
  view(block: BlockRef): Buffer {
    const mapping = this.mappingFor(block);
    return Buffer.from(mapping.lend(block.ptr - mapping.start, block.length));
  }

  /** Sets the access of the whole heap, and forgets the access of single ranges. */
  protectAll(wanted: Access): void {
    const access = this.limited(wanted);
    for (const mapping of this.mappings) mapping.protect(0, mapping.length, access);
    this.whole = access;
    this.ranges.clear();
  }

  protect(offset: number, length: number, wanted: Access): void {
    const access = this.limited(wanted);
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
    for (const mapping of this.common) {
      if (mapping.start <= ptr && ptr + length <= mapping.start + mapping.length) return mapping;
    }
    this.common.unshift(this.add(this.newCommon(ptr, Math.max(ptr + length, this.file.size))));
    return this.common[0];
  }

  protected add(mapping: Mapping): Mapping {
    closingOnFailure(mapping, () => this.applyProtections(mapping));
    this.mappings.add(mapping);
    return mapping;
  }

  /** The mapping must have at least the access `most` all over when this is called. */
  protected applyProtections(mapping: Mapping): void {
    if (this.whole !== 'readwrite') mapping.protect(0, mapping.length, this.whole);
    for (const [offset, { length, access }] of this.ranges) this.protectIn(mapping, offset, length, access);
  }

  private newCommon(ptr: number, end: number): Mapping {
    if (abilities.mapsPastEnd) return Mapping.roomy(this.file, end, this.most, this.shared);
    // Each growth needs a new mapping here. If each had the whole file, they would use up the address space.
    const [newest] = this.common;
    const first = newest ? Math.min(ptr, newest.start + newest.length) : 0;
    const start = first - (first % system.pageSize);
    return Mapping.exact(this.file, end - start, this.most, this.shared, start);
  }

  private limited(access: Access): Access {
    return access === 'readwrite' ? this.most : access;
  }

  private protectIn(mapping: Mapping, offset: number, length: number, access: Access): void {
    const start = Math.max(offset - mapping.start, 0);
    const end = Math.min(offset + length - mapping.start, mapping.length);
    if (start < end) mapping.protect(start, end - start, access);
  }
}
