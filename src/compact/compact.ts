import { existsSync } from 'node:fs';
import { BlockKind, sizeOf, type Pointer } from '../allocator/block';
import { ownerOf } from '../allocator/pool';
import { carryCounters } from '../allocator/usage';
import { spansOf } from '../allocator/walk';
import { closing } from '../common/closing';
import { hasCode, heapError } from '../common/errors';
import { readPath } from '../common/path';
import { copyHeap, soundOriginal } from '../copy/copy-heap';
import { Draft } from '../copy/draft';
import { checkBase } from '../inspection/base-check';
import { damageTo } from '../inspection/verify';
import { File } from '../mapping/file';
import { syncFolderOf } from '../mapping/names';
import { draftPath, removeDraft, requireSameAccess } from '../storage/files/drafts';
import { notFound, type LiveFile } from '../storage/files/live-file';
import { whileAlone } from '../storage/files/removal';
import { renameOver } from '../storage/files/rename';
import { checkSideName, removeSideFiles, removeUnusedSideFiles, sidePath, SIDES } from '../storage/files/side-files';
import { Limit } from '../storage/format/body';
import { readLiveHeader } from '../storage/format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import { openPrivate } from '../storage/open/read-only';
import { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import { coreOver, namesUserBlock, structureAt } from '../structures/kinds';
import { isDangling } from '../structures/names/binding';

/** The user's block or chunk that keeps a compacted file longer than its contents need. */
export interface Pin {
  /** Where it is. */
  ptr: Pointer;
  /** The size that it was asked for with. */
  size: number;
  /** The names that are bound to it, if any. */
  names: string[];
  /** The cached allocator that it is a chunk of, if it is one. */
  allocator?: string;
  /** The free bytes before it. */
  freeBytes: number;
}

/** What `compact` did. */
export interface CompactReport {
  /** The size of the heap file before, without its base and log. */
  bytesBefore: number;
  /** Its size now. */
  bytesAfter: number;
  /** Entries that had expired, and are now gone. */
  expired: number;
  /** Present if more than a tenth of the file is still free. */
  pin?: Pin;
}

function pinIn(core: Core, ptr: Pointer): Pin | undefined {
  const { memory } = core;
  let freeBytes = 0;
  for (const { kind, start, length } of spansOf(memory))
    if (kind === BlockKind.Free && start < ptr) freeBytes += length;
  if (memory.top <= Limit.MinFileBytes || freeBytes <= memory.top / 10) return undefined;
  const names = core.names
    .all()
    .filter((name) => name.ptr === ptr && namesUserBlock(name) && !isDangling(core.malloc, name));
  const owner = structureAt(core, ownerOf(memory, ptr));
  const pin = { ptr, size: sizeOf(memory, ptr), names: names.map(({ name }) => name), freeBytes };
  return owner ? { ...pin, allocator: owner.name } : pin;
}

/** They hold the bytes of deleted entries, which a power cut must not bring back. */
function eraseSideFiles(path: string): void {
  removeSideFiles(path, ...SIDES);
  syncFolderOf(path);
}

function replace(live: LiveFile, old: Core, checksums: boolean): CompactReport {
  const { path, file } = live;
  const bytesBefore = file.size;
  if (!removeDraft(path)) {
    const text = 'compact needs this name for a file of its own. Move this one away';
    throw heapError('HEAP_FOREIGN_FILE', draftPath(path), text);
  }
  const target = File.create(draftPath(path), file.mode, file);
  return closing(new Draft(target, checksums), (draft) => {
    requireSameAccess(target, file);
    const { copies, pinned } = copyHeap(soundOriginal(old), draft.core);
    draft.core.transactions.write(() => carryCounters(old.memory, draft.core.memory));
    const pin = pinIn(draft.core, pinned.last);
    const expired = copies.reduce((sum, { tally }) => sum + (tally?.expired ?? 0), 0);
    const bytesAfter = draft.finish(old.store.connection.durability);
    renameOver(draft.path, path, { close: () => (old.store.close(), live.close()) });
    // Until the new name is on disk, a power cut may bring the old heap back, and that may need its side files.
    syncFolderOf(path);
    eraseSideFiles(path);
    return { bytesBefore, bytesAfter, expired, ...(pin && { pin }) };
  });
}

/** Makes room by removing a closed heap's base and log, which the next open remakes. False if it cannot. */
function giveUpSideFiles({ path, file }: LiveFile): boolean {
  if (readLiveHeader(file)?.state !== 'closed' || !existsSync(sidePath(path, 'base'))) return false;
  file.sync();
  removeUnusedSideFiles(path);
  return true;
}

function differencesFromTwin(store: Store): string[] {
  return store.connection.found === 'closed' ? checkBase(store, []).differences : [];
}

/** The caller has the heap alone. The new heap has checksums if the old one has, or with `addsChecksums`. */
export function rewrite(live: LiveFile, addsChecksums: boolean): CompactReport {
  if (!readLiveHeader(live.file)) throw notFound(live.path);
  for (const role of SIDES) checkSideName(live.path, role);
  return closing(new Store(openPrivate(File.open(live.path, true)!)), (store) => {
    const old = coreOver(store);
    const checksums = addsChecksums || old.memory.hasChecksums;
    // Where the base differs it may be the one that is right, and it is about to be removed.
    const damage = damageTo(old)[0] ?? differencesFromTwin(store)[0];
    if (damage !== undefined) throw old.memory.corrupt(damage);
    try {
      return replace(live, old, checksums);
    } catch (error) {
      if (!hasCode(error, 'HEAP_NO_SPACE') || !live.file.isAtPath() || !giveUpSideFiles(live)) throw error;
      return replace(live, old, checksums);
    }
  });
}

/**
 * Writes a heap anew with nothing but its live contents, and puts that in its place in one step. Users' blocks and
 * chunks keep their pointers. HEAP_BUSY while the heap is open anywhere, and HEAP_CORRUPT if it does not verify.
 */
export function compact(path: string | URL): CompactReport {
  return whileAlone(readPath(path), DEFAULT_LOCK_TIMEOUT, (live) => rewrite(live, false));
}
