import { closingOnFailure, type File } from './file';
import { Mapping } from './mapping';
import type { Access } from './system';

/**
 * The mappings that users' views lie in. They are apart from the library's own, so protecting them never hinders a
 * rollback or a commit. None ever moves: when the file outgrows one, a longer one is made beside it.
 */
export class ViewSpace {
  private readonly mappings: Mapping[] = [];
  private whole: Access = 'readwrite';
  private readonly ranges = new Map<number, { length: number; access: Access }>();

  /** Stores through views that are not `shared` never reach the file. */
  constructor(
    private readonly file: File,
    private readonly shared: boolean,
  ) {}

  /** Each view has a buffer of its own, so that it can be detached alone, and a clone of it copies no more. */
  view(offset: number, length: number): Buffer {
    return Buffer.from(this.covering(offset + length).lend(offset, length));
  }

  /** Sets the access to everything, and forgets that of single ranges. */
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

  /** Gives a range the access that everything has. */
  unprotect(offset: number, length: number): void {
    this.protect(offset, length, this.whole);
  }

  /** A mapping goes once all its views have been detached. */
  close(): void {
    for (const mapping of this.mappings.splice(0)) mapping.close();
  }

  private covering(end: number): Mapping {
    const last = this.mappings.at(-1);
    if (last && end <= last.length) return last;
    const mapping = Mapping.roomy(this.file, Math.max(end, this.file.size), 'readwrite', this.shared);
    closingOnFailure(mapping, () => {
      if (this.whole !== 'readwrite') mapping.protect(0, mapping.length, this.whole);
      for (const [offset, { length, access }] of this.ranges) this.protectIn(mapping, offset, length, access);
    });
    this.mappings.push(mapping);
    return mapping;
  }

  private protectIn(mapping: Mapping, offset: number, length: number, access: Access): void {
    if (offset < mapping.length) mapping.protect(offset, Math.min(length, mapping.length - offset), access);
  }
}
