import { topByCounters } from '../allocator/survey/top';
import { damageTo } from '../copy/original';
import { closingOnFailure, type File } from '../mapping/file';
import { BodyAt, sizeNeededBy } from '../storage/format/body';
import { openPrivate } from '../storage/open/read-only';
import { finishCopy } from '../storage/store/copies';
import { Store } from '../storage/store/store';
import { Core } from '../structures/core/core';
import type { Findings } from '../structures/remains/findings';

/** One copy of a heap's body, whatever state it is in. */
export class Image {
  readonly core: Core;
  readonly isSound: boolean;
  /** 0 if the count is lost. */
  readonly commits: number;

  constructor(
    store: Store,
    /** How it came about, for the report. */
    readonly findings: Findings,
    /** Where the bytes in use ended, or 0 if that is lost. */
    readonly top = store.memory.top,
    /** Where the bytes end that were there to be copied. */
    readonly end = store.memory.size,
    /** True if it is a heap file as a crash left it, so that its pages may be of different ages. */
    readonly wasOpen = false,
    /** True if the stored top was wrong, and `top` was worked out from the rest. */
    readonly isCorrected = false,
  ) {
    this.core = closingOnFailure(store, () => new Core(store));
    this.commits = top > 0 ? store.memory.commits : 0;
    this.isSound = top > 0 && top <= end && closingOnFailure(store, () => damageTo(this.core)) === undefined;
  }

  close(): void {
    this.core.store.close();
  }
}

function writeTop(copy: File, top: number): void {
  const word = Buffer.alloc(8);
  word.writeBigUInt64LE(BigInt(top));
  copy.write(BodyAt.Top, word);
}

/** Another top is believed only if the whole heap verifies with it. `copy` is the file that the image maps. */
function withCorrectedTop(image: Image, copy: File): Image {
  const { core, findings, end, wasOpen } = image;
  const stored = core.memory.top;
  writeTop(copy, core.memory.end);
  const top = topByCounters(core);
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

/** Dresses a copy up as a closed heap, so that it can be read whatever its header and its top were. */
export function imageOf(copy: File, findings: Findings, end: number, wasOpen: boolean): Image {
  const needed = sizeNeededBy(copy);
  const top = Number.isNaN(needed) ? 0 : Number(copy.read(BodyAt.Top, 8).readBigUInt64LE());
  if (!(needed <= copy.size)) writeTop(copy, copy.size - (copy.size % 8));
  finishCopy(copy, 'process');
  const image = new Image(new Store(openPrivate(copy)), findings, top, end, wasOpen);
  return image.isSound ? image : closingOnFailure(image, () => withCorrectedTop(image, copy));
}
