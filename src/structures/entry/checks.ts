import { auxOf, BlockAt, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import { hasSoundHeader, idByChecksum } from '../../allocator/checksum';
import { corrupt } from '../../common/errors';
import { quote } from '../../common/text';
import type { EncodedKey } from '../../encoding/keys';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { checkedTextOf, EntryAux, expiryOf, hasKey, NEVER, valueOf } from './entry';

const ADVICE = 'Delete its key or, in a map, set it anew. Or repair the heap with `everheap salvage FILE OUT`';

/** The table of the heap's names has no root block, and so no serial. */
export const NAMES_ID = 0;

/** The structure that entries belong to. A binding is one. */
export interface EntryOwner {
  readonly kind: string;
  readonly name?: string;
  /** The id of the index that points to them, which goes into their checksums. */
  readonly serial: number;
}

/** Checks the entries of one index against their checksums. In a heap that has none, every entry passes. */
export class EntryChecks {
  readonly id = this.owner.serial;

  constructor(
    private readonly memory: MappedBytes,
    readonly owner: EntryOwner,
  ) {}

  get ownerName(): string {
    const { kind, name } = this.owner;
    return name === undefined ? kind : `${kind} ${quote(name)}`;
  }

  /** True if a damaged pointer leads out of the file. That counts as a damaged entry, so that it spoils no other. */
  isOutside(entry: Pointer): boolean {
    const { memory } = this;
    return memory.hasChecksums && !memory.contains(entry - BlockAt.WideHeaderBytes, BlockAt.WideHeaderBytes);
  }

  seemsToExpire(entry: Pointer): boolean {
    return !this.isOutside(entry) && (auxOf(this.memory, entry) & EntryAux.Expires) !== 0;
  }

  isSound(entry: Pointer): boolean {
    const { memory } = this;
    if (!memory.hasChecksums) return true;
    if (this.isOutside(entry)) return false;
    const tag = tagOf(memory, entry);
    return kindIn(tag) === BlockKind.Entry && idByChecksum(memory, entry, tag) === this.id;
  }

  /** Returns the entry, which may be 0, or throws. A read that a writer has torn throws too, and is then run again. */
  checked(entry: Pointer): Pointer {
    if (entry === 0 || this.isSound(entry)) return entry;
    throw this.damaged(entry);
  }

  /** The same as `valueOf(checked(entry))`, and faster for text. */
  checkedValueOf(entry: Pointer): unknown {
    const { memory } = this;
    return (
      (memory.hasChecksums && !this.isOutside(entry) && checkedTextOf(memory, entry, this.id)) ||
      valueOf(memory, this.checked(entry))
    );
  }

  /** Whether an entry can be overwritten or freed as this key's. Its value may be damaged all the same. */
  isReplaceable(entry: Pointer, key: EncodedKey): boolean {
    const { memory } = this;
    if (!memory.hasChecksums) return true;
    if (this.isOutside(entry)) return false;
    return (
      (hasSoundHeader(memory, entry, BlockKind.Entry, this.id) && hasKey(memory, entry, key)) || this.isSound(entry)
    );
  }

  /** A damaged entry never counts as expired, or it would vanish without a word. */
  isExpired(entry: Pointer): boolean {
    const expiry = this.expiryIfReadable(entry);
    return expiry !== NEVER && expiry <= Date.now() && this.isSound(entry);
  }

  /** Leaves the checksum alone, so that a sweep need not read every value. A damaged entry may give any time. */
  expiryIfReadable(entry: Pointer): number {
    const { memory } = this;
    if (!this.seemsToExpire(entry)) return NEVER;
    return memory.hasChecksums && !memory.contains(entry, sizeOf(memory, entry)) ? NEVER : expiryOf(memory, entry);
  }

  /** The key is left out, since messages end up in logs and keys may be secrets. */
  damaged(entry: Pointer): Error {
    const damage = `the entry at ${entry} of the ${this.ownerName} fails its checksum`;
    return corrupt(this.memory.path, damage, undefined, ADVICE);
  }
}
