// Undo entries that no longer fit in the shared state. The file exists only while such a transaction is open, and is
// never synced: after a power cut there is nothing to undo.
//
//     0  header (header.ts)
//   512  chunks: undo entries, then their length as a u64
import { corrupt } from '../../common/errors';
import { closingOnFailure, File } from '../../mapping/file';
import { removeFile } from '../../mapping/names';
import { removeSideFiles, sidePath } from '../files/side-files';
import { SECTOR_BYTES, writeHeader } from '../format/header';
import { SharedAt } from '../format/shared-layout';

const TRAILER_BYTES = 8;
export const MAX_CHUNK_BYTES = SharedAt.LogBuffer - SharedAt.Undo + TRAILER_BYTES;

export class SpillFile {
  private file: File | undefined = undefined;

  /** A heap that has no path spills into memory. `onFailedWrite` is called if the kernel fails to write it back. */
  constructor(
    private readonly live: File,
    private readonly hasPath: boolean,
    private readonly onFailedWrite?: (error: unknown) => void,
  ) {}

  /** Writes the first `length` bytes of `chunk` at a position, and returns the position after them. */
  append(position: number, chunk: Buffer, length: number): number {
    chunk.writeBigUInt64LE(BigInt(length), length);
    (this.file ??= this.create()).write(SECTOR_BYTES + position, chunk.subarray(0, length + TRAILER_BYTES));
    return position + length + TRAILER_BYTES;
  }

  /** The entries of the chunk that ends at a position, and the position where it starts. */
  chunkBefore(position: number): { entries: Buffer; start: number } {
    this.file ??= File.openUnmapped(sidePath(this.live.path, 'spill'), false);
    this.checkWriteBack();
    const wanted = Math.min(position, MAX_CHUNK_BYTES);
    const bytes = this.file?.read(SECTOR_BYTES + position - wanted, wanted);
    const end = wanted - TRAILER_BYTES;
    const length = bytes?.length === wanted && end >= 0 ? Number(bytes.readBigUInt64LE(end)) : Infinity;
    // No chunk is empty. Zeros are what is left of a page that could not be written.
    if (!bytes || length > end || length === 0)
      throw corrupt(this.live.path, 'the undo file of an unfinished transaction is unreadable');
    return { entries: bytes.subarray(end - length, end), start: position - length - TRAILER_BYTES };
  }

  /** This never throws, since it follows a commit. */
  discard(): void {
    this.release();
    try {
      if (this.hasPath) removeFile(sidePath(this.live.path, 'spill'));
    } catch {
      // The next transaction that spills replaces the file.
    }
  }

  get isOpen(): boolean {
    return this.file !== undefined;
  }

  /** Leaves the file for a later rollback. One in memory has to stay open for that. */
  close(): void {
    if (this.hasPath) this.release();
  }

  /** The kernel may have dropped the pages that it could not write, so a rollback from them is not to be built on. */
  private checkWriteBack(): void {
    try {
      if (this.onFailedWrite) this.file?.checkWriteBack();
    } catch (error) {
      this.onFailedWrite!(error);
    }
  }

  private release(): void {
    this.file?.close();
    this.file = undefined;
  }

  private create(): File {
    if (!this.hasPath) return File.inMemory(this.live.path);
    removeSideFiles(this.live.path, 'spill');
    const file = File.create(sidePath(this.live.path, 'spill'), this.live.mode, this.live);
    closingOnFailure({ close: () => (file.close(), this.discard()) }, () => {
      writeHeader(file, { role: 'spill', state: 'open', durability: 'process', features: 0, size: 0, token: '' });
    });
    return file;
  }
}
