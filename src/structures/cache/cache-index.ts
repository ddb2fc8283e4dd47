import { heapError, type HeapError } from '../../common/errors';
import type { EncodedValue } from '../../encoding/values';
import type { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import { HashIndex } from '../hash-index/hash-index';
import { bytesFor, CacheTable } from './cache-table';
import { Defragmenter } from './defragmenter';
import { HitBuffer } from './hit-buffer';
import { limitsIn, type Limits } from './limits';
import { Policy } from './policy';

/** Stands for the expiry that the cache's ttl gives. That is looked up under the lock, since any process may change it. */
export const BY_DEFAULT = -1;

/** A hash table that stays within its limits. */
export class CacheIndex extends HashIndex {
  declare readonly table: CacheTable;
  readonly policy = new Policy(this.table);
  readonly hits = new HitBuffer(this.table.hints);
  private readonly defragmenter: Defragmenter;
  override readonly sweeper = this.policy.sweeper;
  /** The size of the block that `put` was last asked for. */
  wantedSize = 0;
  private parsed = { details: this.guard.details, limits: limitsIn(this.guard.details) };

  constructor(
    core: Core,
    private readonly guard: BindingGuard,
  ) {
    super(core, new CacheTable(core, guard.binding.ptr, guard.binding));
    this.defragmenter = new Defragmenter(core, this.table);
  }

  /** Call the guard's `check` first. */
  get limits(): Limits {
    const { details } = this.guard;
    if (details !== this.parsed.details) this.parsed = { details, limits: limitsIn(details) };
    return this.parsed.limits;
  }

  override put(value: EncodedValue, expiry: number): void {
    const { limits, key } = this;
    const expires = expiry !== BY_DEFAULT ? expiry : limits.ttl === Infinity ? Infinity : Date.now() + limits.ttl;
    this.wantedSize = this.table.blockSizeFor(key, value, expires);
    if (bytesFor(this.wantedSize) > limits.maxBytes) {
      throw this.tooLarge(`its maxBytes is ${limits.maxBytes}. Store a smaller value, or raise maxBytes`);
    }
    this.hits.flush();
    this.defragmenter.prepareFor(this.wantedSize);
    this.policy.put(key, value, expires, limits);
  }

  tooLarge(reason: string, cause?: unknown): HeapError {
    const text = `an entry of ${bytesFor(this.wantedSize)} bytes can never fit in the ${this.checks.ownerName}`;
    return heapError('HEAP_TOO_LARGE', this.table.memory.path, `${text}: ${reason}`, cause);
  }
}
