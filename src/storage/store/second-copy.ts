// The second copy of a heap is what its side files hold: the base and, if the heap is open, the log.
import { closing } from '../../common/closing';
import { corrupt } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import { SideFiles, sidePath } from '../files/side-files';
import { BodyAt, sizeNeededBy } from '../format/body';
import { examine, hasLog, onlySeemsNewer, type Header } from '../format/header';
import { SharedAt } from '../format/shared-layout';
import type { Memory } from '../memory';
import { storeOverCopy, tryCopyFromLog } from './copies';
import type { Store } from './store';

const COMPARED_BYTES = 1024 * 1024;

/** The base of a closed heap, if it is that heap's exact copy. Throws HEAP_CORRUPT if its header is unreadable. */
function openTwin(livePath: string, closed: Header): File | undefined {
  const base = hasLog(closed.durability) ? File.openUnmapped(sidePath(livePath, 'base'), false) : undefined;
  if (!base) return undefined;
  return closingOnFailure(base, () => {
    const found = onlySeemsNewer(base) ? 'damaged' : examine(base);
    if (found === 'damaged' || found === 'foreign') throw corrupt(base.path, 'its header is unreadable');
    if (found !== 'blank' && found.role === 'base' && found.state === 'closed' && found.token === closed.token)
      return base;
    return void base.close();
  });
}

export function hasSameBody(memory: Memory, base: File): boolean {
  const end = Math.min(Math.max(memory.top, BodyAt.FirstTop), memory.size);
  for (let at: number = SharedAt.Body; at < end; at += COMPARED_BYTES) {
    const length = Math.min(COMPARED_BYTES, end - at);
    if (!base.read(at, length).equals(memory.peek(at, length))) return false;
  }
  return true;
}

/** `fill` returns false if there turns out to be nothing to look at. */
function storeFilledBy(source: Store, fill: (copy: File) => boolean): Store | undefined {
  const copy = File.scratch(source.path, source.memory.size);
  return closingOnFailure(copy, () => fill(copy)) ? storeOverCopy(source, copy) : void copy.close();
}

function ofClosedHeap(store: Store, header: Header): Store | undefined {
  return closing(openTwin(store.path, header), (base) => {
    if (!base || hasSameBody(store.memory, base)) return undefined;
    if (!(sizeNeededBy(base) <= base.size)) {
      throw corrupt(base.path, 'it is truncated, or its control block gives an impossible size');
    }
    return storeFilledBy(store, (copy) => (copy.copy(base, SharedAt.Body, base.size, true), true));
  });
}

function ofHeapInUse(store: Store): Store | undefined {
  const { shared } = store.connection.live;
  const { sequence } = shared.seqlock;
  return storeFilledBy(store, (copy) => {
    if (tryCopyFromLog(store, copy)) return true;
    // Only writers can outrun a copy.
    const log = shared.seqlock.validateRead(sequence) ? store.connection.borrowLog() : undefined;
    const isOwn = log !== undefined && closing({ close: log.giveBack }, () => log.sides.isSameEpoch);
    if (isOwn) throw corrupt(store.path, 'it cannot be combined with the log');
    return false;
  });
}

function ofKilledHeap(store: Store, header: Header): Store | undefined {
  return closing(SideFiles.ofEpoch(store.path, header, false), (sides) => {
    return sides && storeFilledBy(store, (copy) => (sides.recoverInto(store.connection.live.shared, copy), true));
  });
}

/**
 * A read-only store over a private copy. Undefined if the heap has no second copy, or if that is known to equal the
 * live file. Throws HEAP_CORRUPT if it is too damaged to be read. The result means nothing if `header` is no longer the
 * live file's afterwards.
 */
export function secondCopyOf(store: Store, header: Header): Store | undefined {
  const { connection, writer } = store;
  if (!hasLog(header.durability) || connection.live.shared.syncFailure !== 0) return undefined;
  if (header.state === 'closed') return ofClosedHeap(store, header);
  return writer || connection.live.locks.hasOtherWriter ? ofHeapInUse(store) : ofKilledHeap(store, header);
}
