// How an entry gets into a block. An index decides where its pointer goes.
import { auxOf, BlockAt, BlockKind, sizeOf, type Pointer } from '../../allocator/block';
import { checksumBytes } from '../../allocator/checksum';
import type { Malloc } from '../../allocator/malloc';
import { isChunk } from '../../allocator/pool';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { Window } from '../../mapping/mapped-bytes';
import type { Memory } from '../../storage/memory';
import type { BlockSource } from './arena';
import { EntryAux, NEVER, sizeFor, valueStartOf } from './entry';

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

function writeValue({ view, bytes, start }: Window, offset: number, value: EncodedValue, expires: number): void {
  value.writeTo(bytes, offset - start);
  if (expires !== NEVER) view.setFloat64(offset - start + value.length, expires, true);
}

/** Allocates an entry and fills it. `aux` is from `auxFor`. The caller stores the checksum. */
export function newEntry(
  memory: Memory,
  source: BlockSource,
  aux: number,
  key: EncodedKey,
  value: EncodedValue,
  expires: number,
): Pointer {
  const size = sizeFor(key.length, value, expires) + checksumBytes(memory, source.largestBlock !== undefined);
  const entry = source.allocate(size, BlockKind.Entry, aux);
  const window = memory.claim(entry, size);
  writeKey(window, entry, key);
  writeValue(window, entry + key.length, value, expires);
  return entry;
}

/** Gives a sound entry another value where it is. False if it needs a new block. The caller stores the checksum. */
export function overwrite(malloc: Malloc, entry: Pointer, aux: number, value: EncodedValue, expires: number): boolean {
  const { memory } = malloc;
  const keyLength = aux & EntryAux.KeyLength;
  const isInChunk = isChunk(memory, entry);
  const contentSize = sizeFor(keyLength, value, expires);
  // A chunk is overwritten at any size, since a fixed pool may have no second one to give.
  if (contentSize > MAX_OVERWRITE_BYTES && !isInChunk) return false;
  const size = contentSize + checksumBytes(memory, isInChunk);
  if (size !== sizeOf(memory, entry) && !malloc.resize(entry, size)) return false;
  if (aux !== auxOf(memory, entry)) memory.setU32(entry + BlockAt.Aux, aux);
  writeValue(memory.edit(entry + keyLength, size - keyLength), entry + keyLength, value, expires);
  return true;
}

/** Replaces a sound entry's value with as many other bytes, which needs no room. The caller stores the checksum. */
export function replaceValueBytes(memory: Memory, entry: Pointer, value: Uint8Array): void {
  const offset = valueStartOf(memory, entry);
  const { bytes, start } = memory.edit(offset, entry + sizeOf(memory, entry) - offset);
  bytes.set(value, offset - start);
}
