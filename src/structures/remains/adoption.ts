// An entry does not say which table it is in. One whose slot is lost goes back only where no other table could own it.
import { auxOf, type Pointer } from '../../allocator/block';
import { isChunk } from '../../allocator/pool';
import { unlessDamaged } from '../../allocator/survey/headers';
import { decodeKey } from '../../encoding/keys';
import { ValueType } from '../../encoding/values';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { EntryAux, valueLengthOf, valueTypeIn } from '../entry/entry';
import { InlineList, type Member } from '../multimap/inline';
import type { StoredBinding } from '../names/binding';
import type { TableRemains } from './table-remains';
import { NAMES_ID, type Tables } from './tables';

const [lifted, seen] = [new InlineList(), new InlineList()];

export function isFromCodec(memory: MappedBytes, entry: Pointer): boolean {
  return valueTypeIn(auxOf(memory, entry)) === ValueType.Codec;
}

/** Whether it looks like one value of a multimap's key. */
export function isMember(memory: MappedBytes, entry: Pointer): boolean {
  return isFromCodec(memory, entry) && valueLengthOf(memory, entry) === 0;
}

export function ownsTable(memory: MappedBytes, entry: Pointer): boolean {
  return (auxOf(memory, entry) & EntryAux.OwnsTable) !== 0;
}

/** Whether it owns a table, or holds a list of values that can be read. */
export function isMultiMapEntry(memory: MappedBytes, entry: Pointer): boolean {
  if (!isFromCodec(memory, entry)) return false;
  if (ownsTable(memory, entry)) return valueLengthOf(memory, entry) === 8;
  const members = unlessDamaged(() => lifted.load(memory, entry).members()) ?? [];
  seen.clear();
  const isSound = (member: Member): boolean =>
    decodeKey(member.type, member.bytes, 0, member.length) !== undefined && !seen.has(member) && seen.append(member);
  return members.length > 0 && members.every(isSound);
}

/** Whether it has the form of this map's or multimap's entries. */
export function suits(memory: MappedBytes, { kind, details }: StoredBinding, entry: Pointer): boolean {
  if (kind === 'multimap') return isMultiMapEntry(memory, entry);
  return isFromCodec(memory, entry) === (details.values !== undefined) && !ownsTable(memory, entry);
}

function couldOwn(
  memory: MappedBytes,
  remains: TableRemains,
  binding: StoredBinding | undefined,
  entry: Pointer,
): boolean {
  if (binding)
    return suits(memory, binding, entry) && isChunk(memory, entry) === (binding.details.allocator !== undefined);
  const [known] = remains.entries;
  return (
    known === undefined || [isFromCodec, isMember, isChunk].every((test) => test(memory, known) === test(memory, entry))
  );
}

/** What becomes of the entries that no table takes. */
export interface Unadopted {
  /** More than one table could have held them. */
  undecided: Pointer[];
  /** No table has lost a slot for them, so they may have been deleted. */
  unwanted: number;
}

/** With `lacksNames`, there may have been a map of which nothing else is left, and that could own any of them. */
export function adopt(
  memory: MappedBytes,
  tables: Tables,
  orphans: Pointer[],
  bindings: Map<number, StoredBinding>,
  lacksNames: boolean,
): Unadopted {
  const wanting = [...tables.byId].filter(
    ([id, remains]) => id !== NAMES_ID && tables.mayLackEntries(remains) && remains.hasHoleAt(undefined),
  );
  const result: Unadopted = { undecided: [], unwanted: 0 };
  for (const entry of orphans) {
    const hash = tables.hashOf(entry);
    const owners = wanting.filter(
      ([id, remains]) => remains.hasHoleAt(hash) && couldOwn(memory, remains, bindings.get(id), entry),
    );
    if (lacksNames || owners.length > 1) result.undecided.push(entry);
    else if (owners.length === 1) owners[0][1].entries.push(entry);
    else result.unwanted++;
  }
  return result;
}
