// What `verify` checks of an entry, whatever its index.
import type { Audit } from '../../allocator/audit';
import type { Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import { preview } from '../../common/text';
import { EncodedKey } from '../../encoding/keys';
import type { Memory } from '../../storage/memory';
import type { EntryChecks } from './checks';
import { hasOverlongKey, keyOf, loadKey, valueLengthOf } from './entry';

/** A damaged entry's key, in words, if it still has the hash that its slot has. */
export function keyIfIntact(memory: Memory, entry: Pointer, hash: number): string | undefined {
  if (hasOverlongKey(memory, entry)) return undefined;
  const isIntact = (): boolean => loadKey(memory, entry, new EncodedKey(memory.secret, memory.path)).hash === hash;
  return unlessDamaged(() => (isIntact() ? preview(keyOf(memory, entry)) : undefined));
}

function describeEntry(memory: Memory, entry: Pointer, hash: number): string {
  const key = keyIfIntact(memory, entry, hash);
  return key === undefined ? `the entry at ${entry}` : `the entry at ${entry}, of the key ${key},`;
}

/**
 * Checks an entry's checksum, header and key. `hash` is its slot's. It throws or returns false if the key is unusable.
 */
export function auditEntry(audit: Audit, owner: string, checks: EntryChecks, entry: Pointer, hash: number): boolean {
  const { memory } = audit;
  if (!checks.isSound(entry)) audit.report(`${owner}: ${describeEntry(memory, entry, hash)} fails its checksum`);
  valueLengthOf(memory, entry);
  const isTooLong = hasOverlongKey(memory, entry);
  if (isTooLong) audit.report(`${owner}: the key of the entry at ${entry} is too long`);
  else keyOf(memory, entry);
  return !isTooLong;
}
