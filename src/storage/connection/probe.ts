import { system } from '../../mapping/system';
import type { LiveFile } from '../files/live-file';
import { SharedAt } from '../format/shared-layout';

/** How long one look at the file is good for. A writable open waits this long after it has changed the header. */
export const PROBE_INTERVAL_MS = 0.2;

/** These bytes hold the header, which each writable open changes, and the sequence, which each commit changes. */
const PROBED_BYTES = SharedAt.Sequence + 4;

/**
 * Tells a read-only handle when a writer has come, although the two may not share their memory. On overlayfs, a mapping
 * of a file in the lower layer stays there when a writer copies the file up, while `read` follows it.
 */
export class Probe {
  private lookedAt = -Infinity;
  private differs = false;

  constructor(private readonly live: LiveFile) {}

  get hasFileChanged(): boolean {
    const now = system.now();
    if (this.differs || now - this.lookedAt < PROBE_INTERVAL_MS) return this.differs;
    const { file, shared } = this.live;
    this.differs = !file.read(0, PROBED_BYTES).equals(shared.read(0, PROBED_BYTES));
    this.lookedAt = now;
    return this.differs;
  }
}
