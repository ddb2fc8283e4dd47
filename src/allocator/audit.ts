import { damageIn, hasCode } from '../common/errors';
import type { Memory } from '../storage/memory';
import { BLOCK_KIND_NAMES, kindIn, sizeOf, tagOf, type BlockKind, type Pointer } from './block';
import { PointerSet } from './pointer-set';

const MAX_PROBLEMS = 100;

/**
 * The findings of one `verify`. The allocator's walk lists the library's blocks, and each structure then claims its
 * own. A block that is claimed twice, or never, is a problem.
 */
export class Audit {
  readonly problems: string[] = [];
  /** False if the walk broke off, so that blocks past the break are not listed. */
  isListComplete = true;
  private readonly unclaimed = new PointerSet();
  private readonly claimedUnlisted = new PointerSet();
  private unclaimedCount = 0;

  constructor(readonly memory: Memory) {}

  report(problem: string): void {
    if (this.problems.length < MAX_PROBLEMS) this.problems.push(problem);
    else this.problems[MAX_PROBLEMS] = 'there are more problems than these';
  }

  /** Runs a check that damage may cut short, and returns whether it ran to its end. */
  attempt(subject: string, check: () => void): boolean {
    try {
      check();
      return true;
    } catch (error) {
      if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
      this.report(`${subject}: ${damageIn(error)}`);
      return false;
    }
  }

  list(ptr: Pointer): void {
    this.unclaimed.add(ptr);
    this.unclaimedCount++;
  }

  /** Claims a block for `owner`. Returns whether the block is safe to read as one of this kind and size. */
  claim(owner: string, ptr: Pointer, kind: BlockKind, leastSize: number): boolean {
    const { memory } = this;
    const isLive = this.take(ptr);
    if (isLive && kindIn(tagOf(memory, ptr)) === kind && sizeOf(memory, ptr) >= leastSize) return true;
    const fault = isLive ? 'is of another kind or size' : 'is not a live block, or has another owner';
    this.report(`${owner}: its ${BLOCK_KIND_NAMES[kind]} at ${ptr} ${fault}`);
    return false;
  }

  get hasUnclaimed(): boolean {
    return this.unclaimedCount > 0;
  }

  reportIfUnclaimed(ptr: Pointer, kind: BlockKind): void {
    if (this.unclaimed.delete(ptr))
      this.report(`the ${BLOCK_KIND_NAMES[kind] ?? 'block'} at ${ptr} is leaked: nothing owns it`);
  }

  private take(ptr: Pointer): boolean {
    if (this.unclaimed.delete(ptr)) return --this.unclaimedCount >= 0;
    if (this.isListComplete || ptr % 8 !== 0 || ptr < 8 || ptr >= this.memory.top) return false;
    const isFirstClaim = !this.claimedUnlisted.delete(ptr);
    this.claimedUnlisted.add(ptr);
    return isFirstClaim;
  }
}
