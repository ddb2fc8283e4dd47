import { auxOf, BlockKind } from '../allocator/block';
import { Survey, type Extent } from '../allocator/survey/survey';
import { topByCounters } from '../allocator/survey/top';
import { damageTo } from '../inspection/verify';
import { closingOnFailure, type File } from '../mapping/file';
import { readTop, sizeNeededBy, writeTop } from '../storage/format/body';
import { firstFeatures } from '../storage/format/features';
import type { Memory } from '../storage/memory';
import { openPrivate } from '../storage/open/read-only';
import { finishCopy } from '../storage/store/copies';
import { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import { EntryAux } from '../structures/entry/entry';
import { coreOver } from '../structures/kinds';
import type { Findings } from '../structures/remains/findings';

const NO_TOP = 'the control block has lost its top, or the file is cut short';

/** One copy of a heap's body, whatever state it is in. */
export class Image implements Extent {
  readonly core: Core;
  /** What `verify` has against it. */
  readonly damage: string[];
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
    this.damage = top > 0 && top <= end ? closingOnFailure(store, () => damageTo(this.core)) : [NO_TOP];
  }

  get isSound(): boolean {
    return this.damage.length === 0;
  }

  get isIntact(): boolean {
    return this.isSound && !this.isCorrected;
  }

  /** The private file that it maps. */
  get file(): File {
    return this.core.store.connection.live.file;
  }

  /** The same image, looked at anew after a change to its file. */
  checkedAgain(): Image {
    return new Image(this.core.store, this.findings, this.top, this.end, this.wasOpen, this.isCorrected);
  }

  close(): void {
    this.core.store.close();
  }
}

/** Another top is believed only if the whole heap verifies with it. */
function withCorrectedTop(image: Image): Image {
  const { core, findings, end, wasOpen, file: copy } = image;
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

/** Each entry says whether it has a checksum, and in one heap they all say the same. */
function seemsToHaveChecksums(memory: Memory, extent: Extent): boolean {
  const entries = new Survey(memory, extent).ofKind(BlockKind.Entry);
  return entries.filter((entry) => auxOf(memory, entry) & EntryAux.HasChecksum).length > entries.length / 2;
}

/**
 * Marks a copy as a closed heap, so that it can be read whatever its header and its top were. `checksums` is undefined
 * if the header that said so is lost.
 */
export function imageOf(
  copy: File,
  findings: Findings,
  { end, wasOpen }: Omit<Extent, 'top'>,
  checksums?: boolean,
): Image {
  const needed = sizeNeededBy(copy);
  const top = Number.isNaN(needed) ? 0 : readTop(copy);
  if (!(needed <= copy.size)) writeTop(copy, copy.size - (copy.size % 8));
  finishCopy(copy, 'process', firstFeatures(checksums ?? false));
  const store = new Store(openPrivate(copy));
  const { memory } = store;
  if (checksums === undefined) {
    memory.hasChecksums = closingOnFailure(store, () => seemsToHaveChecksums(memory, { top: 0, end, wasOpen }));
  }
  const image = new Image(store, findings, top, end, wasOpen);
  return image.isSound ? image : closingOnFailure(image, () => withCorrectedTop(image));
}
