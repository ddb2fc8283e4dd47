import { closingOnFailure, type File } from '../mapping/file';
import { BodyAt, sizeNeededBy } from '../memory/body';
import { HeadAt } from '../memory/head';
import { Reader } from '../memory/session/reader';
import { finishCopy } from '../memory/snapshot';
import { Store } from '../memory/store';
import { Core } from '../structures/core';
import { damageTo } from './contents';
import type { Findings } from './findings';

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
  ) {
    this.core = closingOnFailure(store, () => new Core(store));
    this.commits = top > 0 ? store.memory.commits : 0;
    this.isSound = top > 0 && top <= end && closingOnFailure(store, () => damageTo(this.core)) === undefined;
  }

  close(): void {
    this.core.store.close();
  }
}

/** Dresses a copy up as a closed heap, so that it can be read whatever its header and its top were. */
export function imageOf(copy: File, findings: Findings, end: number, wasOpen: boolean): Image {
  const needed = sizeNeededBy(copy);
  const top = Number.isNaN(needed) ? 0 : Number(copy.read(BodyAt.Top, 8).readBigUInt64LE());
  if (!(needed <= copy.size)) {
    const word = Buffer.alloc(8);
    word.writeBigUInt64LE(BigInt(copy.size - (copy.size % 8)));
    copy.write(BodyAt.Top, word);
  }
  copy.write(HeadAt.Holder, Buffer.alloc(HeadAt.Body - HeadAt.Holder));
  finishCopy(copy, 'process');
  return new Image(new Store(Reader.over(copy)), findings, top, end, wasOpen);
}
