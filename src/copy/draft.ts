import { PAGE_BYTES } from '../allocator/survey/pages';
import { closing } from '../common/closing';
import { closingOnFailure, type File } from '../mapping/file';
import { removeFile } from '../mapping/names';
import { Writer } from '../storage/connection/writer';
import { LiveFile } from '../storage/files/live-file';
import { Limit, sizeNeededBy } from '../storage/format/body';
import { headerOf, writeHeader, type Durability } from '../storage/format/header';
import { writeIdleSharedState } from '../storage/format/shared-state';
import { create } from '../storage/open/outcomes';
import { finishCopy } from '../storage/store/copies';
import { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import { coreOver } from '../structures/kinds';

/**
 * A new heap under a temporary name. Nobody else can reach it, so it needs no log, and until `finish` its header says
 * that it is not yet a heap.
 */
export class Draft {
  readonly path: string;
  readonly core: Core;
  private readonly live: LiveFile;

  /** It owns the file, which must be new. */
  constructor(file: File, checksums: boolean) {
    const live = (this.live = new LiveFile(file, 0));
    this.path = file.path;
    this.core = closingOnFailure({ close: () => (live.close(), removeFile(file.path)) }, () => {
      // Whoever opens it under its final name waits until `close`.
      live.locks.takeOpenLock(true, 0);
      const header = create(live, 'process', Limit.MinFileBytes, checksums);
      writeHeader(file, { ...header, state: 'creating' });
      return coreOver(new Store(Writer.alone(live, header, Infinity)));
    });
  }

  /** Cuts the file to what is in use, and puts it on disk as a closed heap. Returns its size. */
  finish(durability: Durability): number {
    const { file } = this.live;
    this.unmap();
    file.truncate(Math.min(file.size, Math.ceil(sizeNeededBy(file) / PAGE_BYTES) * PAGE_BYTES));
    writeIdleSharedState(file, file.size);
    // The body first: a power cut must not leave a file that says "closed" over a part of it.
    file.sync();
    finishCopy(file, durability, headerOf(file)!.features);
    file.sync();
    return file.size;
  }

  /** Removes the file, unless it has been given its final name. */
  close(): void {
    closing(this.core.store, () => {
      this.unmap();
      removeFile(this.path);
    });
  }

  private unmap(): void {
    this.core.memory.close();
    this.live.unmap();
  }
}
