import type { Audit } from '../../allocator/audit';
import { auxOf, BlockKind, type Pointer } from '../../allocator/block';
import { isChunk } from '../../allocator/pool';
import { unlessDamaged } from '../../common/errors';
import { decodeKey } from '../../encoding/keys';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { hasOrderedKey, isFromCodec, ownsTable, valueLengthOf } from '../entry/entry';
import { checkTable } from '../hash-table/check';
import type { HashTable } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { InlineList, type Member } from './inline';
import { valuesOf } from './members';

const [lifted, seen] = [new InlineList(), new InlineList()];

/** Checks the values of one key of a multimap, and claims the table that they are in. */
export function checkMembers(keys: HashTable, audit: Audit, owner: string, entry: Pointer): void {
  const { memory } = audit;
  const report = (problem: string): void => audit.report(`${owner}: the entry at ${entry} ${problem}`);
  const table = keys.tableOwnedBy(entry);
  if (!table) {
    if ([...valuesOf(keys, entry)].length === 0) report('has no values');
    seen.clear();
    for (const member of lifted.load(memory, entry).members()) {
      if (seen.has(member)) report('has a value twice');
      seen.append(member);
    }
    return;
  }
  if (!audit.claim(owner, table.root, BlockKind.Root, Root.Bytes)) return;
  if (memory.u32(table.root + Root.Id) !== auxOf(memory, table.root)) report("owns a root with another's id");
  if (table.size === 0) report('has no values');
  checkTable(audit, owner, table, (member) => {
    if (valueLengthOf(memory, member) !== 0) report(`has a value at ${member} of the wrong size`);
    if (isChunk(memory, member)) report(`has a value at ${member} that is in a pool`);
  });
}

/** Whether an entry of a damaged heap could be a multimap's: it owns a table, or holds a list that can be read. */
export function isMultiMapEntry(memory: MappedBytes, entry: Pointer): boolean {
  if (!isFromCodec(memory, entry) || hasOrderedKey(memory, entry)) return false;
  if (ownsTable(memory, entry)) return valueLengthOf(memory, entry) === 8;
  const members = unlessDamaged(() => lifted.load(memory, entry).members()) ?? [];
  seen.clear();
  const isSound = (member: Member): boolean =>
    decodeKey(member.type, member.bytes, 0, member.length) !== undefined && !seen.has(member) && seen.append(member);
  return members.length > 0 && members.every(isSound);
}
