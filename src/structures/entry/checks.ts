import { auxOf, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import { checkerFor, CONTENTS_IN_RANGE, contentSizeOf, idByChecksum, storeChecksum } from '../../allocator/checksum';
import { corrupt } from '../../common/errors';
import { quote } from '../../common/text';
import { ValueType } from '../../encoding/values';
import type { Memory } from '../../storage/memory';
import { EntryAux, expiryOf, NEVER, valueLengthIn, valueOf, valueTypeIn } from './entry';

/** Node keeps a much longer string outside the JavaScript heap, which the addon's call would not. */
const MAX_TEXT_BYTES = 512 * 1024;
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
    const tag = tagOf(memory, entry);
    return kindIn(tag) === BlockKind.Entry && idByChecksum(memory, entry, tag) === this.id;
  }

  /** Returns the entry, which may be 0, or throws. A read that a writer has torn throws too, and is then run again. */
  checked(entry: Pointer): Pointer {
    if (entry === 0 || this.isSound(entry)) return entry;
    throw this.damaged(entry);
  }

  /** The same as `valueOf(checked(entry))`. */
  checkedValueOf(entry: Pointer): unknown {
    return (this.memory.hasChecksums && this.textIfSound(entry)) || valueOf(this.memory, this.checked(entry));
  }

  /** Reading most ASCII text takes a call into native code anyway, so one call both reads and checks it. */
  private textIfSound(entry: Pointer): string | undefined {
    const { memory } = this;
    const tag = tagOf(memory, entry);
    const aux = auxOf(memory, entry);
    if (valueTypeIn(aux) !== ValueType.Ascii || kindIn(tag) !== BlockKind.Entry) return undefined;
    const contentSize = contentSizeOf(memory, entry, tag);
    const length = valueLengthIn(aux, contentSize);
    if (length <= 0 || length > MAX_TEXT_BYTES) return undefined;
    const start = CONTENTS_IN_RANGE + (aux & EntryAux.KeyLength);
    return checkerFor(memory, entry, tag, contentSize)?.textIfSumIs(this.id, start, length);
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
