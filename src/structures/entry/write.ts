// How an entry gets into a block. An index decides where its pointer goes.
import { auxOf, BlockAt, sizeOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { isChunk } from '../../allocator/pool';
import type { EncodedKey } from '../../encoding/keys';
import type { EncodedValue } from '../../encoding/values';
import type { Window } from '../../mapping/mapped-bytes';
import type { Memory } from '../../storage/memory';
import { EntryAux, NEVER, sizeFor } from './entry';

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

/** Fills a block that was just allocated with the size from `sizeFor`, and the aux from `auxFor`. */
export function fillEntry(memory: Memory, entry: Pointer, key: EncodedKey, value: EncodedValue, expires: number): void {
  const window = memory.claim(entry, sizeFor(key.length, value, expires));
  writeKey(window, entry, key);
  writeValue(window, entry + key.length, value, expires);
}

/** Gives an entry another value where it is. False if it needs a new block for that. */
export function overwrite(malloc: Malloc, entry: Pointer, aux: number, value: EncodedValue, expires: number): boolean {
  const { memory } = malloc;
  const keyLength = aux & EntryAux.KeyLength;
  const size = sizeFor(keyLength, value, expires);
  // A chunk is overwritten at any size, since a fixed pool may have no second one to give.
  if (size > MAX_OVERWRITE_BYTES && !isChunk(memory, entry)) return false;
  if (size !== sizeOf(memory, entry) && !malloc.resize(entry, size)) return false;
  if (aux !== auxOf(memory, entry)) memory.setU32(entry + BlockAt.Aux, aux);
  writeValue(memory.edit(entry + keyLength, size - keyLength), entry + keyLength, value, expires);
  return true;
}
