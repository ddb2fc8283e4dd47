import { auxOf, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import { idByChecksum, storeChecksum } from '../../allocator/checksum';
import { corrupt } from '../../common/errors';
import { quote } from '../../common/text';
import type { Memory } from '../../storage/memory';
import { EntryAux, expiryOf, NEVER } from './entry';

const ADVICE = 'Overwrite or delete its key, or repair the heap with `everheap salvage FILE OUT`';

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
    private readonly memory: Memory,
    readonly owner: EntryOwner,
  ) {}

  get ownerName(): string {
    const { kind, name } = this.owner;
    return name === undefined ? kind : `${kind} ${quote(name)}`;
  }

  isSound(entry: Pointer): boolean {
    const { memory } = this;
    if (!memory.hasChecksums) return true;
    return idByChecksum(memory, entry) === this.id && kindIn(tagOf(memory, entry)) === BlockKind.Entry;
  }

  /** Returns the entry, which may be 0, or throws. A read that a writer has torn throws too, and is then run again. */
  checked(entry: Pointer): Pointer {
    if (entry === 0 || this.isSound(entry)) return entry;
    throw this.damaged(entry);
  }

  /** A damaged entry never counts as expired, or it would vanish without a word. */
  isExpired(entry: Pointer): boolean {
    const expiry = this.expiryIfReadable(entry);
    return expiry !== NEVER && expiry <= Date.now() && this.isSound(entry);
  }

  /** Leaves the checksum alone, so that a sweep need not read every value. A damaged entry may give any time. */
  expiryIfReadable(entry: Pointer): number {
    const { memory } = this;
    if ((auxOf(memory, entry) & EntryAux.Expires) === 0) return NEVER;
    return memory.hasChecksums && !memory.contains(entry, sizeOf(memory, entry)) ? NEVER : expiryOf(memory, entry);
  }

  /** Stores the checksum of an entry whose block has just been written, up to its end. */
  update(entry: Pointer): void {
    if (this.memory.hasChecksums) storeChecksum(this.memory, entry, this.id);
  }

  /** The key is left out, since messages end up in logs and keys may be secrets. */
  private damaged(entry: Pointer): Error {
    return corrupt(
      this.memory.path,
      `the entry at ${entry} of the ${this.ownerName} fails its checksum`,
      undefined,
      ADVICE,
    );
  }
}
