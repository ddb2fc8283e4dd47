import type { Extent } from '../allocator/survey/survey';
import { topByCounters } from '../allocator/survey/top';
import { damageTo } from '../copy/copy-heap';
import { closingOnFailure, type File } from '../mapping/file';
import { readTop, sizeNeededBy, writeTop } from '../storage/format/body';
import { openPrivate } from '../storage/open/read-only';
import { finishCopy } from '../storage/store/copies';
import { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import { coreOver } from '../structures/kinds';
import type { Findings } from '../structures/remains/findings';

/** One copy of a heap's body, whatever state it is in. */
export class Image implements Extent {
  readonly core: Core;
  readonly isSound: boolean;
  /** 0 if the count is lost. */
  readonly commits: number;

  constructor(
    store: Store,
    /** How it came about, for the report. */
    readonly findings: Findings,
    readonly top = store.memory.top,
    readonly end = store.memory.size,
    readonly wasOpen = false,
    /** True if the stored top was wrong, and `top` was worked out from the rest. */
    readonly isCorrected = false,
  ) {
    this.core = closingOnFailure(store, () => coreOver(store));
    this.commits = top > 0 ? store.memory.commits : 0;
    this.isSound = top > 0 && top <= end && closingOnFailure(store, () => damageTo(this.core)) === undefined;
  }

  close(): void {
    this.core.store.close();
  }
}

/** Another top is believed only if the whole heap verifies with it. `copy` is the file that the image maps. */
function withCorrectedTop(image: Image, copy: File): Image {
  const { core, findings, end, wasOpen } = image;
  const stored = core.memory.top;
  writeTop(copy, core.memory.end);
  const top = topByCounters(core.malloc);
  if (top !== undefined && top !== image.top) {
    writeTop(copy, top);
    const corrected = new Image(core.store, findings, top, end, wasOpen, true);
    if (corrected.isSound) {
      findings.note(`Its control block had a wrong top. The blocks in use end at ${top}`);
      return corrected;
    }
  }
  writeTop(copy, stored);
  return image;
}

/** Marks a copy as a closed heap, so that it can be read whatever its header and its top were. */
export function imageOf(copy: File, findings: Findings, end: number, wasOpen: boolean): Image {
  const needed = sizeNeededBy(copy);
  const top = Number.isNaN(needed) ? 0 : readTop(copy);
  if (!(needed <= copy.size)) writeTop(copy, copy.size - (copy.size % 8));
  finishCopy(copy, 'process');
  const image = new Image(new Store(openPrivate(copy)), findings, top, end, wasOpen);
  return image.isSound ? image : closingOnFailure(image, () => withCorrectedTop(image, copy));
}
