import { auxOf, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import { storeChecksum } from '../../allocator/checksum';
import { unlessDamaged } from '../../common/errors';
import { EncodedKey } from '../../encoding/keys';
import type { Core } from '../core/core';
import { hasOverlongKey, hasTicket, loadKey } from '../entry/entry';
import { Root } from '../hash-table/root';
import { entryAt, hashAt, tableBytes } from '../hash-table/slots';
import { allCacheTables, type CacheTable } from './cache-table';
import { Segment } from './queue';
import { CacheRoot } from './root';

/** A sound block of a cache. */
export interface Movable {
  block: Pointer;
  owner: CacheTable;
  /** Where all the pointers to it are. */
  referrers: number[];
}

/** Moves the blocks of a heap's caches, all of them, since caches share slabs. It lasts for one transaction. */
export class Mover {
  private readonly memory = this.core.memory;
  private readonly key = new EncodedKey(this.memory.secret, this.memory.path);
  private readonly tables = allCacheTables(this.core);

  constructor(private readonly core: Core) {}

  /** Undefined if the block cannot be moved. */
  examine(block: Pointer): Movable | undefined {
    const kind = kindIn(tagOf(this.memory, block));
    // Damage to one cache must not keep the others from storing.
    return unlessDamaged(() => (kind === BlockKind.Entry ? this.examineEntry(block) : this.examineRecord(block, kind)));
  }

  /** Frees all of the blocks, and allocates them anew. The allocator packs them into the least room that it has. */
  repack(movables: Movable[]): void {
    const { memory, malloc } = this.core;
    const lifted = movables.map((movable) => {
      const { block } = movable;
      const [kind, aux] = [kindIn(tagOf(memory, block)), auxOf(memory, block)];
      return { ...movable, kind, aux, contents: memory.copyOut(block, sizeOf(memory, block)), copy: 0 };
    });
    for (const { block } of lifted) malloc.free(block);
    for (const each of lifted) {
      const { kind, aux, contents, owner } = each;
      const copy = (each.copy = malloc.allocate(contents.length, kind, aux));
      const { bytes, start } = memory.claim(copy, contents.length);
      bytes.set(contents, copy - start);
      if (kind === BlockKind.Entry && memory.hasChecksums) storeChecksum(memory, copy, owner.checks.id);
    }
    // A pointer to one of the blocks may lie in another of them.
    const holders = lifted.filter(({ kind }) => kind !== BlockKind.Entry);
    for (const { referrers, copy } of lifted) {
      for (const at of referrers) {
        const holder = holders.find(({ block, contents }) => at >= block && at < block + contents.length);
        memory.setU64(holder ? at - holder.block + holder.copy : at, copy);
      }
    }
  }

  private examineEntry(block: Pointer): Movable | undefined {
    const { memory, key } = this;
    if (!hasTicket(memory, block) || hasOverlongKey(memory, block)) return undefined;
    loadKey(memory, block, key);
    const owner = this.tables.find((table) => table.find(key) === block && table.checks.isSound(block));
    return owner && { block, owner, referrers: [owner.pointerAtPosition] };
  }

  private examineRecord(block: Pointer, kind: BlockKind): Movable | undefined {
    const { memory } = this;
    const owner = this.tables.find(({ checks }) => checks.id === auxOf(memory, block));
    const referrers = owner ? this.referrersOf(block, kind, owner) : [];
    const isSound = referrers.length > 0 && referrers.every((at) => memory.u64(at) === block);
    return isSound ? { block, owner: owner!, referrers } : undefined;
  }

  /** There are none if damage has changed the block's size, since later stores would pass the end of its copy. */
  private referrersOf(block: Pointer, kind: BlockKind, owner: CacheTable): number[] {
    const size = sizeOf(this.memory, block);
    switch (kind) {
      case BlockKind.Table:
        return this.referrersOfTable(block, owner);
      case BlockKind.Directory:
        return size === 8 << owner.directory.depth ? [owner.root + Root.Directory] : [];
      case BlockKind.Deadlines:
        return [owner.root + CacheRoot.Deadlines];
      case BlockKind.Segment:
        // A segment that is pending free has its cache's id too.
        return size !== Segment.Bytes || this.core.disposal.hasPendingBlocks ? [] : owner.segments.pointersTo(block);
      default:
        return [];
    }
  }

  private referrersOfTable(table: Pointer, { directory }: CacheTable): number[] {
    const { memory } = this;
    if (directory.address === 0 || sizeOf(memory, table) !== tableBytes(directory.slots)) return [];
    for (let index = 0, { slots } = directory; index < slots; index++) {
      if (entryAt(memory, table, index) !== 0) return directory.pointersFor(hashAt(memory, table, index));
    }
    const range = [...directory.ranges()].find((each) => each.table === table);
    return range ? directory.pointersFor(range.start) : [];
  }
}
