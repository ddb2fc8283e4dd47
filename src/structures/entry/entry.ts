// An entry is one key and its value, in one block. Every kind of map stores its entries in this form.
//
//   the block's aux    bits 0–16: the key's length. 17–19: the key's type. 20–23: the value's type.
//                      24: it expires. 25: the value is a u64, the root of a table that the entry owns.
//                      26: it has a checksum, as all have in a heap with checksums. 27: it has a ticket, as all have in a
//                      cache. 28–31: zero, kept for compression
//   the block          the key; the value; any ticket, a u32; if it expires, an f64: when, in ms since 1970; and any
//                      checksum
//
// An index has `EntryChecks` look at the checksum before it trusts what these functions say.
import { auxOf, BlockAt, BlockKind, kindIn, type Pointer } from '../../allocator/block';
import { contentSizeOf, readCheckedText } from '../../allocator/checksum';
import { corrupt } from '../../common/errors';
import { previewStored } from '../../common/text';
import { decodeKey, KeyType, maxStoredKeyBytes, type EncodedKey } from '../../encoding/keys';
import { decodeOrdered } from '../../encoding/ordered/decode';
import type { ByteString, SortedKey } from '../../encoding/ordered/format';
import { decodeValue, encodeRaw, ValueType, type EncodedValue } from '../../encoding/values';
import { readAscii } from '../../encoding/values/text';
import { Cache, type MappedBytes } from '../../mapping/mapped-bytes';

export const enum EntryAux {
  KeyLength = (1 << 17) - 1,
  KeyAndType = (1 << 20) - 1,
  Expires = 1 << 24,
  OwnsTable = 1 << 25,
  HasChecksum = 1 << 26,
  HasTicket = 1 << 27,
  Contents = (HasChecksum - 1) | HasTicket,
}

export const EXPIRY_BYTES = 8;
export const TICKET_BYTES = 4;

/** The expiry of an entry that has none. */
export const NEVER = Infinity;
/** The value of each entry in a table that another entry owns. */
export const NO_VALUE = encodeRaw(new Uint8Array(0));

function keyAux(key: EncodedKey): number {
  return key.length | (key.type << 17);
}

export function checksumFlagOf(memory: MappedBytes): number {
  return memory.hasChecksums ? EntryAux.HasChecksum : 0;
}

export function auxFor(key: EncodedKey, value: EncodedValue, expires: number, flags: number): number {
  return keyAux(key) | (value.type << 20) | (expires === NEVER ? 0 : EntryAux.Expires) | flags;
}

/** The bytes between the value and any checksum. */
function trailerBytesIn(aux: number): number {
  return (aux & EntryAux.HasTicket ? TICKET_BYTES : 0) + (aux & EntryAux.Expires ? EXPIRY_BYTES : 0);
}

/** The size of an entry, without any checksum. `flags` says whether it has a ticket. */
export function sizeFor(keyLength: number, value: EncodedValue, expires: number, flags = 0): number {
  return keyLength + value.length + trailerBytesIn(expires === NEVER ? flags : flags | EntryAux.Expires);
}

function keyTypeIn(aux: number): KeyType {
  return (aux >>> 17) & 7;
}

export function valueTypeIn(aux: number): number {
  return (aux >>> 20) & 15;
}

export function hasKey(memory: MappedBytes, entry: Pointer, key: EncodedKey): boolean {
  // The hashes are equal, so the value is as good as sure to be wanted next.
  memory.prefetchThree(entry, entry + Cache.LineBytes - 8, entry + 2 * Cache.LineBytes - 8);
  if ((memory.u32(entry + BlockAt.Aux) & EntryAux.KeyAndType) !== keyAux(key)) return false;
  const { length, view: wanted } = key;
  const { view, start } = memory.window(entry, length + 4);
  const at = entry - start;
  let done = 0;
  for (; done + 4 <= length; done += 4)
    if (view.getInt32(at + done, true) !== wanted.getInt32(done, true)) return false;
  const lastBytes = (1 << (8 * (length - done))) - 1;
  return (view.getInt32(at + done, true) & lastBytes) === wanted.getInt32(done, true);
}

/** The key as it is stored. `bytes` are the mapped bytes themselves, and not a copy. */
export function storedKeyOf(memory: MappedBytes, entry: Pointer): { type: KeyType; length: number; bytes: Buffer } {
  const aux = auxOf(memory, entry);
  const length = aux & EntryAux.KeyLength;
  return { type: keyTypeIn(aux), length, bytes: memory.peek(entry, length) };
}

export function keyLengthOf(memory: MappedBytes, entry: Pointer): number {
  return auxOf(memory, entry) & EntryAux.KeyLength;
}

export function hasOverlongKey(memory: MappedBytes, entry: Pointer): boolean {
  return keyLengthOf(memory, entry) > maxStoredKeyBytes(keyTypeIn(auxOf(memory, entry)));
}

/** True for an entry of a sorted map. */
export function hasOrderedKey(memory: MappedBytes, entry: Pointer): boolean {
  return keyTypeIn(auxOf(memory, entry)) === KeyType.Ordered;
}

export function byteStringAt(memory: MappedBytes, offset: number, length: number): ByteString {
  const { bytes, start } = memory.window(offset, length);
  return readAscii(bytes, offset - start, offset - start + length);
}

export function keyBytesOf(memory: MappedBytes, entry: Pointer): ByteString {
  return byteStringAt(memory, entry, keyLengthOf(memory, entry));
}

/** Only a sorted map's key can be a tuple. */
export function keyOf(memory: MappedBytes, entry: Pointer): SortedKey {
  const key = hasOrderedKey(memory, entry) ? decodeOrdered(keyBytesOf(memory, entry)) : hashedKeyOf(memory, entry);
  if (key === undefined) throw memory.corrupt(`the key of the entry at ${entry} is unreadable`);
  return key;
}

function hashedKeyOf(memory: MappedBytes, entry: Pointer): SortedKey | undefined {
  const aux = auxOf(memory, entry);
  const length = aux & EntryAux.KeyLength;
  const { bytes, start } = memory.window(entry, length);
  return decodeKey(keyTypeIn(aux), bytes, entry - start, entry - start + length);
}

/** Sets `key` to the entry's key, which hashes it too. */
export function loadKey(memory: MappedBytes, entry: Pointer, key: EncodedKey): EncodedKey {
  const { type, bytes } = storedKeyOf(memory, entry);
  return key.setBytes(type, bytes);
}

export function valueStartOf(memory: MappedBytes, entry: Pointer): number {
  return entry + keyLengthOf(memory, entry);
}

export function valueLengthOf(memory: MappedBytes, entry: Pointer): number {
  const aux = auxOf(memory, entry);
  const length = contentSizeOf(memory, entry) - (aux & EntryAux.KeyLength) - trailerBytesIn(aux);
  if (length < 0 || (aux & ~EntryAux.Contents) !== checksumFlagOf(memory))
    throw memory.corrupt(`the header of the entry at ${entry} makes no sense`);
  return length;
}

/** A codec's value comes back as a copy of its bytes. */
export function valueOf(memory: MappedBytes, entry: Pointer): unknown {
  const offset = valueStartOf(memory, entry);
  const length = valueLengthOf(memory, entry);
  const { bytes, view, start } = memory.window(offset, length);
  try {
    return decodeValue(valueTypeIn(auxOf(memory, entry)), bytes, view, offset - start, offset - start + length);
  } catch (cause) {
    throw corrupt(memory.path, `the value of the entry at ${entry} is unreadable`, cause);
  }
}

/** The value, if it is ASCII text and the entry has a checksum that was made with this id. */
export function checkedTextOf(memory: MappedBytes, entry: Pointer, id: number): string | undefined {
  const { view, start } = memory.window(entry + BlockAt.Tag, BlockAt.NarrowHeaderBytes);
  const tag = view.getInt32(entry + BlockAt.Tag - start, true);
  const aux = view.getInt32(entry + BlockAt.Aux - start, true);
  if (valueTypeIn(aux) !== ValueType.Ascii || kindIn(tag) !== BlockKind.Entry) return undefined;
  return readCheckedText(memory, entry, tag, id, aux & EntryAux.KeyLength, trailerBytesIn(aux));
}

/** The entry's value as it is stored, for another entry. One that a codec has encoded gets the type `codecType`. */
export function storedValueOf(memory: MappedBytes, entry: Pointer, codecType: ValueType): EncodedValue {
  const type = isFromCodec(memory, entry) ? codecType : valueTypeIn(auxOf(memory, entry));
  return valueFromBytes(type, memory.peek(valueStartOf(memory, entry), valueLengthOf(memory, entry)));
}

/** The same for another entry of the same heap, whose mapping may move before the value is written. */
export function copyOfValue(memory: MappedBytes, entry: Pointer): EncodedValue {
  const bytes = memory.copyOut(valueStartOf(memory, entry), valueLengthOf(memory, entry));
  return valueFromBytes(valueTypeIn(auxOf(memory, entry)), bytes);
}

function valueFromBytes(type: ValueType, bytes: Buffer): EncodedValue {
  return { type, length: bytes.length, writeTo: (target, at) => target.set(bytes, at) };
}

/** The entry's expiry and value, as one line for people. */
export function previewEntry(memory: MappedBytes, entry: Pointer): string {
  const expires = expiryOf(memory, entry);
  const value = previewStored(valueLengthOf(memory, entry), () => valueOf(memory, entry));
  if (expires === NEVER) return value;
  return hasExpired(memory, entry) ? `(expired) ${value}` : `(until ${new Date(expires).toJSON() ?? expires}) ${value}`;
}

export function expiryOf(memory: MappedBytes, entry: Pointer): number {
  return auxOf(memory, entry) & EntryAux.Expires
    ? memory.f64(entry + contentSizeOf(memory, entry) - EXPIRY_BYTES)
    : NEVER;
}

export function hasTicket(memory: MappedBytes, entry: Pointer): boolean {
  return (auxOf(memory, entry) & EntryAux.HasTicket) !== 0;
}

/** Tells an entry of a cache from the earlier ones of its key. It stays when the value is replaced. */
export function ticketOf(memory: MappedBytes, entry: Pointer): number {
  return memory.u32(entry + contentSizeOf(memory, entry) - trailerBytesIn(auxOf(memory, entry)));
}

export function hasExpired(memory: MappedBytes, entry: Pointer): boolean {
  return (auxOf(memory, entry) & EntryAux.Expires) !== 0 && expiryOf(memory, entry) <= Date.now();
}

export function isFromCodec(memory: MappedBytes, entry: Pointer): boolean {
  return valueTypeIn(auxOf(memory, entry)) === ValueType.Codec;
}

export function isText(memory: MappedBytes, entry: Pointer): boolean {
  return [ValueType.Ascii, ValueType.Utf8, ValueType.Utf16].includes(valueTypeIn(auxOf(memory, entry)));
}

export function ownsTable(memory: MappedBytes, entry: Pointer): boolean {
  return (auxOf(memory, entry) & EntryAux.OwnsTable) !== 0;
}

/** The root of the table that the entry owns, or 0. */
export function ownedRootOf(memory: MappedBytes, entry: Pointer): Pointer {
  return ownsTable(memory, entry) ? memory.u64(valueStartOf(memory, entry)) : 0;
}
