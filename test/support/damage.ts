import { closeSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { EncodedKey } from '../../src/encoding/keys';
import { HashTable } from '../../src/structures/hash-table/hash-table';
import { Slot, slotAt } from '../../src/structures/hash-table/slots';

/** Flips bits in a file, which keeps its inode. Handles that have it mapped see the change. */
export function flipBits(file, offset, bits = 1) {
  const [descriptor, byte] = [openSync(file, 'r+'), Buffer.alloc(1)];
  readSync(descriptor, byte, 0, 1, offset);
  writeSync(descriptor, Buffer.of(byte[0] ^ bits), 0, 1, offset);
  closeSync(descriptor);
}

/** Flips a bit in the body, where this text last occurs. */
export function flipText(file, text) {
  const offset = readFileSync(file).lastIndexOf(text);
  if (offset < 65536) throw new Error(`${file} does not hold ${text}`);
  flipBits(file, offset + 1);
}

/** Where a key's entry is, and where its slot has the pointer to it. */
export function placeOf(heap, name, key) {
  const table = new HashTable(heap.core, heap.find(name));
  const entry = table.find(new EncodedKey(heap.core.memory.secret, '').set(key));
  return { entry, pointer: slotAt(table.table, table.index) + Slot.Entry };
}
