import { auxOf, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import { storeChecksum } from '../../allocator/checksum';
import { EncodedKey } from '../../encoding/keys';
import type { Core } from '../core/core';
import { hasOverlongKey, hasTicket, loadKey } from '../entry/entry';
import { Root } from '../hash-table/root';
import { entryAt, hashAt, tableBytes } from '../hash-table/slots';
import { CacheTable } from './cache-table';
import { CacheRoot } from './root';

/** Moves the blocks of a heap's caches, all of them, since caches share slabs. It lasts for one transaction. */
export class Mover {
  private readonly memory = this.core.memory;
  private readonly key = new EncodedKey(this.memory.secret, this.memory.path);
  private readonly tables = this.core.names.allOfKind('cache').map((each) => new CacheTable(this.core, each.ptr, each));

  constructor(private readonly core: Core) {}

  /** The cache that a block belongs to, if the block is sound and can be moved. */
  ownerOf(block: Pointer): CacheTable | undefined {
    const { memory, tables } = this;
    const owner = tables.find(({ checks }) => checks.id === auxOf(memory, block));
    switch (kindIn(tagOf(memory, block))) {
      case BlockKind.Entry:
        if (!hasTicket(memory, block) || hasOverlongKey(memory, block)) return undefined;
        loadKey(memory, block, this.key);
        return tables.find((table) => table.find(this.key) === block && table.checks.isSound(block));
      case BlockKind.Table:
        return owner && this.hashIn(owner, block) !== undefined ? owner : undefined;
      case BlockKind.Directory:
        return owner?.directory.address === block ? owner : undefined;
      case BlockKind.Deadlines:
        return owner?.deadlines.block === block ? owner : undefined;
      case BlockKind.Segment:
        // A segment that is pending free has its cache's id too.
        return this.core.disposal.hasPendingBlocks ? undefined : owner;
      default:
        return undefined;
    }
  }

  /** `copy` is a new block of the same kind and size. The old one is the caller's to free. */
  move(block: Pointer, copy: Pointer): void {
    const { memory } = this;
    const owner = this.ownerOf(block)!;
    memory.copyToNew(copy, block, sizeOf(memory, block));
    switch (kindIn(tagOf(memory, block))) {
      case BlockKind.Entry:
        if (memory.hasChecksums) storeChecksum(memory, copy, owner.checks.id);
        return owner.repoint(copy);
      case BlockKind.Table:
        return owner.directory.repoint(this.hashIn(owner, block)!, copy);
      case BlockKind.Directory:
        return memory.setU64(owner.root + Root.Directory, copy);
      case BlockKind.Deadlines:
        return memory.setU64(owner.root + CacheRoot.Deadlines, copy);
      default:
        return owner.segments.repoint(block, copy);
    }
  }

  /** A hash that leads to this table, if any does. */
  private hashIn({ directory }: CacheTable, table: Pointer): number | undefined {
    const { memory } = this;
    if (directory.address === 0 || sizeOf(memory, table) !== tableBytes(directory.slots)) return undefined;
    for (let index = 0, { slots } = directory; index < slots; index++) {
      const hash = hashAt(memory, table, index);
      if (entryAt(memory, table, index) !== 0) return directory.tableFor(hash) === table ? hash : undefined;
    }
    return [...directory.ranges()].find((range) => range.table === table)?.start;
  }
}
