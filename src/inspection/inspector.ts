import { checkInteger, checkOptions } from '../common/checks';
import { makeOpaque } from '../common/opaque';
import { readPath } from '../common/path';
import type { Key } from '../encoding/keys';
import type { SortedKey } from '../encoding/ordered/format';
import { closingOnFailure } from '../mapping/file';
import { openReadOnly } from '../storage/open/read-only';
import { Store } from '../storage/store/store';
import type { Read } from '../structures/entry/arena';
import { descriptorOf, findMap } from '../structures/kinds';
import { withBaseProblems, withLiveProblems } from './base-check';
import { blocksOf } from './blocks';
import { dumpText } from './dump';
import { htmlOf } from './page/page';
import { DEFAULT_LIMIT, originOf, reportOf, type Origin } from './report';
import type { BlockReport, InspectedMap, Report, ReportOptions } from './report-types';
import { Snapshot } from './snapshot';
import { problemsIn, verdictOn, type Verdict } from './verify';

function limitIn(options: ReportOptions = {}): number | undefined {
  checkOptions(options, ['limit']);
  if (options.limit !== undefined) checkInteger('limit', options.limit);
  return options.limit;
}

/** Reads one committed state of a heap, for as long as it likes. It changes nothing, and keeps no writer waiting. */
export class Inspector {
  /** @internal */
  private readonly origin: Origin;
  /** @internal */
  private readonly snapshot: Snapshot;

  private constructor(store: Store) {
    this.origin = originOf(store);
    this.snapshot = new Snapshot(store);
    makeOpaque(this, 'Inspector');
  }

  /** Needs no permission to write. */
  static open(path: string | URL): Inspector {
    const store = new Store(openReadOnly(readPath(path)));
    return closingOnFailure(store, () => new Inspector(store));
  }

  /** What `everheap dump --json` prints. */
  report(options?: ReportOptions): Report {
    const limit = limitIn(options) ?? DEFAULT_LIMIT;
    return this.snapshot.read((core) => reportOf(core, this.origin, () => limit));
  }

  /** What `everheap dump` prints. */
  dump(options?: ReportOptions): string {
    const limit = limitIn(options) ?? DEFAULT_LIMIT;
    return this.snapshot.read((core) => dumpText(core, this.origin, limit));
  }

  /** What `everheap dump --html` writes. */
  html(options?: ReportOptions): string {
    const limit = limitIn(options);
    return this.snapshot.read((core) => htmlOf(core, this.origin, limit));
  }

  /** Every block, in the order of the file. The unused slots of slabs, and the room beyond the top, are left out. */
  blocks(): IterableIterator<BlockReport> {
    return blocksOf(this.snapshot);
  }

  /**
   * The map, sorted map or multimap of this name, if there is one. HEAP_WRONG_TYPE if the name holds anything else.
   * Give `K` for a sorted map whose keys are tuples.
   */
  map<K extends SortedKey = Key>(name: string): InspectedMap<K> | undefined;
  /** With plain keys. It comes last, since that is the form which `ReturnType` sees. */
  map(name: string): InspectedMap | undefined;
  map(name: string): InspectedMap<SortedKey> | undefined {
    return this.snapshot.read((core) => {
      const found = findMap(core, name);
      const read: Read = (step) => this.snapshot.read(step);
      return found && { shape: found.shape, ...descriptorOf(found.shape).entries!.list(core, found.binding, read) };
    });
  }

  /** The same check as `heap.verify()`. */
  verify(): Verdict {
    const { snapshot } = this;
    const [core, known] = snapshot.read((core) => [core, problemsIn(core)] as const);
    return verdictOn(
      core,
      snapshot.isFromLog ? withLiveProblems(snapshot.source, core, known) : withBaseProblems(snapshot.source, known),
    );
  }

  /** Lets go of the heap, and of any copy. */
  close(): void {
    this.snapshot.close();
  }

  /** The same as `close()`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }
}
