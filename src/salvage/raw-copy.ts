// Copies of a file's bytes as they are, for when it cannot be opened as a heap.
import { existsSync } from 'node:fs';
import { isBlank, PAGE_BYTES } from '../allocator/survey/pages';
import { hasCode } from '../common/errors';
import type { File } from '../mapping/file';
import { Mapping } from '../mapping/mapping';
import { sidePath } from '../storage/files/side-files';
import { Limit } from '../storage/format/body';
import { SharedAt } from '../storage/format/shared-layout';
import { Memory } from '../storage/memory';
import { rollBackCopy } from '../storage/undo/undo-log';
import type { Findings } from '../structures/remains/findings';

const COPY_BYTES = 256 * PAGE_BYTES;

/** What cannot be read is zeros. */
export function readPages(file: File, offset: number, length: number): Buffer {
  try {
    return Buffer.concat([file.read(offset, length)], length);
  } catch (error) {
    if (!hasCode(error, 'HEAP_IO')) throw error;
    if (length === PAGE_BYTES) return Buffer.alloc(length);
    return Buffer.concat([readPages(file, offset, length / 2), readPages(file, offset + length / 2, length / 2)]);
  }
}

/** A single bit in a page of zeros is likelier to have flipped than all the rest is to have been lost. */
function isBlankButForOneBit(page: Buffer): boolean {
  if (isBlank(page)) return true;
  const first = page.findIndex((byte) => byte !== 0);
  return first === page.findLastIndex((byte) => byte !== 0) && (page[first] & (page[first] - 1)) === 0;
}

/** Pages of the body that are blank or missing come from `twin`. Returns how many did. */
export function copyPages(file: File, target: File, end: number, twin?: File): number {
  let mended = 0;
  for (let offset = 0; offset < end; offset += COPY_BYTES) {
    const pages = readPages(file, offset, COPY_BYTES);
    const spares = twin && readPages(twin, offset, COPY_BYTES);
    for (let at = offset === 0 ? SharedAt.Body : 0; spares && at < COPY_BYTES; at += PAGE_BYTES) {
      const [page, spare] = [pages, spares].map((bytes) => bytes.subarray(at, at + PAGE_BYTES));
      if (!isBlank(page) || isBlankButForOneBit(spare)) continue;
      page.set(spare);
      mended++;
    }
    target.write(offset, pages.subarray(0, end - offset));
  }
  target.reserve(Limit.MinFileBytes);
  return mended;
}

/** Takes back the transaction that the copy's shared state says was open, and says how that went. */
export function rollBack(copy: File, original: File, findings: Findings): void {
  const shared = copy.read(0, SharedAt.Undo);
  if ((shared[SharedAt.Sequence] & 1) === 0) return;
  const failure = 'A transaction was open, and cannot be rolled back: a part of it may be in the new heap';
  const isSpillLost = shared.readBigUInt64LE(SharedAt.UndoSpilled) > 0 && !existsSync(sidePath(original.path, 'spill'));
  if (isSpillLost) return findings.lose(failure);
  const memory = new Memory(copy.path);
  try {
    const { size } = copy;
    memory.attach(Mapping.exact(copy, size, 'readwrite', true), () => size);
    rollBackCopy(memory, original);
    findings.note('A transaction was open, and was rolled back');
  } catch (error) {
    if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
    findings.lose(failure);
  } finally {
    memory.close();
  }
}
