import type { Pointer } from '../../allocator/block';
import { preview } from '../../common/preview';
import { quote } from '../../common/text';
import { counted } from '../../common/units';
import { ValueType } from '../../encoding/values';
import type { Core } from '../core/core';
import type { Descriptor } from '../descriptor/descriptor';
import { firstItems } from '../descriptor/summary';
import { ownsTable } from '../entry/entry';
import { copyTable } from '../hash-index/copy';
import { checkNamedTable, dropTable, listTable, recogniseTable, summariseTable } from '../hash-index/descriptor-parts';
import { HashTable } from '../hash-table/hash-table';
import { walkTable } from '../hash-table/walk';
import type { StoredBinding } from '../names/binding';
import type { Remains } from '../remains/remains';
import { checkMembers, isMultiMapEntry } from './check';
import { countMembers, valuesOf } from './members';
import { openMultiMap } from './multimap';

const MEMBERS_SHOWN = 20;

function showEntry(core: Core, entry: Pointer): string {
  const members = firstItems(valuesOf(core, entry), MEMBERS_SHOWN);
  return `(${counted(countMembers(core, entry), 'value')}) ${preview(members)}`;
}

function reportLostMembers({ name, serial }: StoredBinding, { memory, tables, findings }: Remains): void {
  const owners = tables.of(serial).entries.filter((entry) => ownsTable(memory, entry));
  const short = owners.filter((entry) => tables.ownedBy(entry)?.isShort ?? true).length;
  if (short > 0) findings.lose(`Keys of the multimap ${quote(name)} that have lost values: ${short}`);
}

export const multiMapKind = {
  name: 'multimap',
  number: 4,
  // The first release ignores a multimap's details: it would add keys without the codec, and drop the allocator from
  // under the entries. It refuses a kind that it does not know, so a multimap with details has a number of its own.
  numberWithDetails: 8,
  open: openMultiMap,
  walk: (core, { ptr }, visit) => walkTable(new HashTable(core, ptr), visit, true),
  drop: dropTable,

  check(core, binding, audit, owner) {
    checkNamedTable(core, binding, audit, owner, (entry) => checkMembers(core, audit, owner, entry));
  },

  copy(binding, copying) {
    if (copying.remains) reportLostMembers(binding, copying.remains);
    return copyTable(binding, copying, ValueType.Codec);
  },

  summarise(core, binding, limit) {
    const count = (size: number): string => counted(size, 'key');
    return summariseTable(core, binding, limit, count, (entry) => showEntry(core, entry));
  },

  entries: {
    holdsSets: true,
    canExpire: false,
    list: (core, { ptr }, read) => listTable(core, ptr, read, (entry) => new Set(valuesOf(core, entry))),
    open(core, name, { keys }) {
      const map = openMultiMap(core, name, { keys });
      return { map, put: (key, value) => map.add(key, value) };
    },
  },

  recognise(remains) {
    const suits = (entry: Pointer): boolean => isMultiMapEntry(remains.memory, entry);
    return {
      byBinding: (binding) => recogniseTable(remains, binding, suits),
      byEntries: ({ entries }) => entries.length > 0 && entries.every(suits),
    };
  },
} satisfies Descriptor<'multimap'>;
