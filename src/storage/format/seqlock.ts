import { system } from '../../mapping/system';
import { load32 } from './atomic-load';

/** An x86 processor keeps loads in order, and stores too. Other processors need a fence. */
const REORDERS = process.arch !== 'x64';

/** Lets readers work without the lock. Its counter, the sequence, is odd while a writer is changing the body. */
export class Seqlock {
  /** `word` has one element: the sequence, in shared memory. */
  constructor(
    private readonly word: Int32Array,
    private readonly writable: boolean,
  ) {}

  /** A reader takes this before it reads, and gives it to `validateRead` afterwards. */
  get sequence(): number {
    return load32(this.word, 0, this.writable);
  }

  /** True if no writer has begun a change since the reader took this sequence. */
  validateRead(sequence: number): boolean {
    if (REORDERS) system.fence();
    return this.sequence === sequence;
  }

  /** If this is true just after the lock was taken, the last holder died or gave up in the middle of a change. */
  get isChanging(): boolean {
    return (this.word[0] & 1) !== 0;
  }

  /** Moves the sequence to a new odd number. */
  beginChange(): void {
    this.word[0] = (this.word[0] + 1) | 1;
    if (REORDERS) system.fence();
  }

  endChange(): void {
    if (REORDERS) system.fence();
    this.word[0] += 1;
  }
}
