import { abilities } from './abilities';
import type { File } from './file';
import { Mapping } from './mapping';
import { system } from './system';
import { ViewSpace, type BlockRef } from './view-space';

/** A process may have about 65,000 mappings, and Node aborts if it cannot get one. */
const MOST_PRIVATE_MAPPINGS = 8192;

/**
 * The views of a read-only handle. A store to one makes its page private, and that page no longer follows the file.
 * So each block gets a mapping of its own, where a store to a neighbour does not reach it.
 *
 * On macOS a private mapping is a snapshot. There the mappings are shared and cannot be written, until one is patched.
 */
export class ReaderViewSpace extends ViewSpace {
  private readonly own = new Map<number, { serial: number; mapping: Mapping }>();
  private readonly patched = new Set<number>();
  private readonly madePrivate = new Set<Mapping>();

  constructor(private readonly first: File) {
    super(first, !abilities.privateMappingsFollowFile, abilities.privateMappingsFollowFile ? 'readwrite' : 'read');
  }

  /** Makes every view show this file, and takes back all patches. */
  show(file: File): void {
    if (file === this.file && this.patched.size === 0) return;
    for (const mapping of this.mappings) {
      mapping.remap(file, this.shared);
      this.applyProtections(mapping);
    }
    this.file = file;
    this.patched.clear();
    this.madePrivate.clear();
  }

  /** Makes a block's views show `wanted` until the next `show`. Pages that match it go on following the file. */
  patch(block: BlockRef, wanted: Buffer): void {
    if (this.patched.has(block.ptr)) return;
    this.patched.add(block.ptr);
    const mapping = this.mappingFor(block);
    if (this.shared && !this.madePrivate.has(mapping)) {
      mapping.remap(this.file, false);
      this.madePrivate.add(mapping);
    }
    const bytes = Buffer.from(mapping.expose(block.ptr - mapping.start, block.length));
    mapping.protect(0, mapping.length, 'readwrite');
    for (let at = 0, end; at < block.length; at = end) {
      end = Math.min(block.length, at + system.pageSize - ((block.ptr + at) % system.pageSize));
      if (wanted.compare(bytes, at, end, at, end) !== 0) wanted.copy(bytes, at, at, end);
    }
    this.applyProtections(mapping);
  }

  protected override mappingFor(block: BlockRef): Mapping {
    if (this.shared) return super.mappingFor(block);
    const { ptr, serial, length } = block;
    const known = this.own.get(ptr);
    if (known?.serial === serial && ptr + length <= known.mapping.start + known.mapping.length) return known.mapping;
    // The views of a freed block are detached, so its mapping can go. A block that has grown still has views in it.
    if (known && known.serial !== serial) {
      this.mappings.delete(known.mapping);
      known.mapping.close();
    }
    this.own.delete(ptr);
    // A private copy may be longer than the live file. On Windows, a mapping of all of it could then not show that.
    const mayShare = abilities.mapsPastEnd || this.file === this.first;
    if (mayShare && system.countPrivateMappings() >= MOST_PRIVATE_MAPPINGS) return super.mappingFor(block);

    const start = ptr - (ptr % system.pageSize);
    const mapping = this.add(Mapping.exact(this.file, ptr - start + Math.max(length, 1), 'readwrite', false, start));
    this.own.set(ptr, { serial, mapping });
    return mapping;
  }
}
