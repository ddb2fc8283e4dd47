import { statsOf } from '../allocator/usage';
import { closingOnFailure } from '../mapping/file';
import { Reader } from '../memory/session/reader';
import { Store } from '../memory/store';
import { dump } from './dump';
import { Still } from './still';
import { verify, type Verdict } from './verify';

const LOCK_TIMEOUT_MS = 10_000;

/** Reads one committed state of a heap, for as long as it likes. It changes nothing, and keeps no writer waiting. */
export class Inspector {
  private constructor(private readonly still: Still) {}

  /** Needs no permission to write. */
  static open(path: string): Inspector {
    const store = new Store(Reader.open(path, LOCK_TIMEOUT_MS));
    return closingOnFailure(store, () => new Inspector(new Still(store)));
  }

  /** What `everheap dump --json` prints. */
  report(): object {
    return this.still.read((core) => ({
      stats: statsOf(core.malloc),
      bindings: core.names.all().map(({ name, ptr, kind }) => ({ name, ptr, kind })),
    }));
  }

  /** What `everheap dump` prints. */
  dump(): string {
    return this.still.read(dump);
  }

  /** The same check as `heap.verify()`. */
  verify(): Verdict {
    return this.still.read(verify);
  }

  /** Lets go of the heap, and of any copy. */
  close(): void {
    this.still.close();
  }
}
