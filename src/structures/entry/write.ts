// How an entry gets into a block. An index decides where its pointer goes.
import { auxOf, BlockAt, BlockKind, sizeOf, type Pointer } from '../../allocator/block';
import { checksumBytes, contentSizeOf, storeChecksum } from '../../allocator/checksum';
import type { Malloc } from '../../allocator/malloc';
import { isChunk } from '../../allocator/pool';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { Window } from '../../mapping/mapped-bytes';
import type { BlockSource } from './arena';
import { EntryAux, EXPIRY_BYTES, NEVER, sizeFor, TICKET_BYTES, valueStartOf } from './entry';

/** A longer value is not overwritten where it is: saving the old one for undo would cost more than a new block. */
const MAX_OVERWRITE_BYTES = 8192;

function writeKey({ view, bytes, start }: Window, entry: Pointer, key: EncodedKey): void {
  const { length } = key;
  const at = entry - start;
  if (length > 64) return void key.bytes.copy(bytes, at, 0, length);
  let done = 0;
  for (; done + 4 <= length; done += 4) view.setInt32(at + done, key.view.getInt32(done, true), true);
  for (; done < length; done++) bytes[at + done] = key.bytes[done];
}

/** Writes the entries of one index, each with its checksum if the heap has those. */
export class EntryWriter {
  private readonly memory = this.malloc.memory;

  /** `id` is that of the index, and `source` is where its entries are allocated. */
  constructor(
    private readonly malloc: Malloc,
    private readonly id: number,
    private readonly source: BlockSource,
  ) {}

  /** False if such an entry is too large for the source's chunks. */
  canHold(key: EncodedKey, value: EncodedValue): boolean {
    return sizeFor(key.length, value, NEVER) <= (this.source.largestBlock ?? Infinity);
  }

  /** Allocates an entry and fills it. `aux` is from `auxFor`. */
  create(aux: number, key: EncodedKey, value: EncodedValue, expires: number, ticket = 0): Pointer {
    const { memory, source } = this;
    const size = sizeFor(key.length, value, expires, aux) + checksumBytes(memory, source.largestBlock !== undefined);
    const entry = source.allocate(size, BlockKind.Entry, aux);
    const window = memory.claim(entry, size);
    writeKey(window, entry, key);
    this.writeValue(window, entry, aux, value, expires, ticket);
    return entry;
  }

  /** Gives an entry that `isReplaceable` another value where it is. False if it needs a new block for that. */
  overwrite(entry: Pointer, aux: number, value: EncodedValue, expires: number, ticket = 0): boolean {
    const { memory } = this;
    const keyLength = aux & EntryAux.KeyLength;
    const isInChunk = isChunk(memory, entry);
    const contentSize = sizeFor(keyLength, value, expires, aux);
    // A chunk is overwritten at any size, since a fixed pool may have no second one to give.
    if (contentSize > MAX_OVERWRITE_BYTES && !isInChunk) return false;
    const size = contentSize + checksumBytes(memory, isInChunk);
    if (size !== sizeOf(memory, entry) && !this.malloc.resize(entry, size)) return false;
    if (aux !== auxOf(memory, entry)) memory.setU32(entry + BlockAt.Aux, aux);
    this.writeValue(memory.edit(entry + keyLength, size - keyLength), entry, aux, value, expires, ticket);
    return true;
  }

  /** Replaces a sound entry's value with as many other bytes, which needs no room. */
  replaceValueBytes(entry: Pointer, value: Uint8Array): void {
    const { memory } = this;
    const offset = valueStartOf(memory, entry);
    const { bytes, start } = memory.edit(offset, entry + sizeOf(memory, entry) - offset);
    bytes.set(value, offset - start);
    if (memory.hasChecksums) storeChecksum(memory, entry, this.id);
  }

  /** Gives a sound entry that expires another time, which needs no room. */
  replaceExpiry(entry: Pointer, expires: number): void {
    const { memory } = this;
    const offset = entry + contentSizeOf(memory, entry) - EXPIRY_BYTES;
    const { view, start } = memory.edit(offset, entry + sizeOf(memory, entry) - offset);
    view.setFloat64(offset - start, expires, true);
    if (memory.hasChecksums) storeChecksum(memory, entry, this.id);
  }

  private writeValue(
    window: Window,
    entry: Pointer,
    aux: number,
    value: EncodedValue,
    expires: number,
    ticket: number,
  ): void {
    const { memory } = this;
    const keyLength = aux & EntryAux.KeyLength;
    const at = entry + keyLength - window.start;
    const hasTicket = (aux & EntryAux.HasTicket) !== 0;
    if (hasTicket) window.view.setUint32(at + value.length, ticket, true);
    if (expires !== NEVER) window.view.setFloat64(at + value.length + (hasTicket ? TICKET_BYTES : 0), expires, true);
    const text = memory.hasChecksums && !isChunk(memory, entry) ? value.ascii : undefined;
    if (text === undefined) value.writeTo(window.bytes, at);
    if (memory.hasChecksums) storeChecksum(memory, entry, this.id, text, keyLength);
  }
}
