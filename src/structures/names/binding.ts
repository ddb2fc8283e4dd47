// One binding of a name, in a block of its own.
//
//    0  u64  the binding that was made before, of any name
//    8  u64  the one made after
//   16  u64  the binding of the same name that this one hides, or 0
//   24  u64  what it points to
//   32  u32  that block's aux when it was bound: if it differs now, the name is left dangling
//   36  u32  the number of its kind, which the kind's descriptor gives
//   40  u32  the name's length
//   44  u32  the name's type, as a key
//   48       the name; then, to the block's end, JSON in UTF-8: what must match for the thing to be opened
//
// In a heap with checksums, the block's aux is a CRC-32C of all but the first two links, which change.
import { auxOf, BlockAt, BlockKind, kindIn, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import type { Malloc } from '../../allocator/malloc';
import { decodeKey, type EncodedKey } from '../../encoding/keys';
import type { MappedBytes } from '../../mapping/mapped-bytes';

export const enum BindingAt {
  Links = 0,
  Hidden = 16,
  Target = 24,
  Serial = 32,
  Kind = 36,
  NameLength = 40,
  NameType = 44,
  Name = 48,
}

/** How a kind of structure is written in a binding. */
export interface NumberedKind {
  readonly name: string;
  readonly number: number;
  /** Stands in for `number` in a binding that has details. */
  readonly numberWithDetails?: number;
}

export type Kinds = readonly NumberedKind[];

/** What is to be bound. */
export interface Target {
  ptr: Pointer;
  kind: string;
  serial: number;
  /** Codec names, a layout or a geometry. */
  details: Record<string, unknown>;
}

export interface StoredBinding extends Target {
  name: string;
  address: Pointer;
  hidden: Pointer;
}

/** True if the user's block that had this address and serial has been freed, even if another has taken its place. */
export function isDangling(malloc: Malloc, { ptr, serial }: Pick<Target, 'ptr' | 'serial'>): boolean {
  return !malloc.isUserBlock(ptr) || auxOf(malloc.memory, ptr) !== serial;
}

function sumOfBinding(memory: MappedBytes, address: Pointer): number {
  return (
    memory.checksummer.over(address + BindingAt.Hidden, sizeOf(memory, address) - BindingAt.Hidden, 0, 0).sum() >>> 0
  );
}

/** True in a heap that has no checksums. */
export function isSoundBinding(memory: MappedBytes, address: Pointer): boolean {
  if (!memory.hasChecksums) return true;
  const size = sizeOf(memory, address);
  return (
    size >= BindingAt.Name && memory.contains(address, size) && sumOfBinding(memory, address) === auxOf(memory, address)
  );
}

/** Leaves the links to the bindings before and after for the caller to set. */
export function writeBinding(malloc: Malloc, kinds: Kinds, name: EncodedKey, target: Target, hidden: Pointer): Pointer {
  const { memory } = malloc;
  const kind = kinds.find((each) => each.name === target.kind)!;
  const details = Buffer.from(Object.keys(target.details).length > 0 ? JSON.stringify(target.details) : '');
  const record = Buffer.concat([Buffer.alloc(BindingAt.Name), name.bytes.subarray(0, name.length), details]);
  record.writeBigUInt64LE(BigInt(hidden), BindingAt.Hidden);
  record.writeBigUInt64LE(BigInt(target.ptr), BindingAt.Target);
  record.writeUInt32LE(target.serial, BindingAt.Serial);
  record.writeUInt32LE((details.length > 0 && kind.numberWithDetails) || kind.number, BindingAt.Kind);
  record.writeUInt32LE(name.length, BindingAt.NameLength);
  record.writeUInt32LE(name.type, BindingAt.NameType);
  const address = malloc.allocate(record.length, BlockKind.Binding, 0);
  const { bytes, start } = memory.claim(address, record.length);
  bytes.set(record, address - start);
  if (memory.hasChecksums) memory.setU32(address + BlockAt.Aux, sumOfBinding(memory, address));
  return address;
}

function parseDetails(text: string): Target['details'] | undefined {
  try {
    const details: unknown = text === '' ? {} : JSON.parse(text);
    return typeof details === 'object' && details !== null ? (details as Target['details']) : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined for a kind that this release does not know. */
export function kindAt(memory: MappedBytes, kinds: Kinds, address: Pointer): string | undefined {
  const stored = memory.u32(address + BindingAt.Kind);
  return kinds.find(({ number, numberWithDetails }) => stored === number || stored === numberWithDetails)?.name;
}

export function readBinding(memory: MappedBytes, kinds: Kinds, address: Pointer): StoredBinding {
  if (!isSoundBinding(memory, address)) throw memory.corrupt(`the binding at ${address} fails its checksum`);
  const size = sizeOf(memory, address);
  const nameEnd = BindingAt.Name + memory.u32(address + BindingAt.NameLength);
  if (kindIn(tagOf(memory, address)) === BlockKind.Binding && nameEnd <= size) {
    const bytes = memory.peek(address, size);
    const name = decodeKey(memory.u32(address + BindingAt.NameType), bytes, BindingAt.Name, nameEnd);
    const number = memory.u32(address + BindingAt.Kind);
    const kind = kindAt(memory, kinds, address);
    if (!kind) throw memory.corrupt(`the binding at ${address} is unreadable: this release knows no kind ${number}`);
    const details = parseDetails(bytes.toString('utf8', nameEnd));
    const ptr = memory.u64(address + BindingAt.Target);
    const serial = memory.u32(address + BindingAt.Serial);
    const hidden = memory.u64(address + BindingAt.Hidden);
    if (typeof name === 'string' && details) return { name, ptr, kind, serial, details, address, hidden };
  }
  throw memory.corrupt(`the binding at ${address} is unreadable`);
}
