import type { Pointer } from '../../allocator/block';
import { firstItems } from '../../common/iterator';
import { counted, preview, quote } from '../../common/text';
import { ValueType } from '../../encoding/values';
import type { Descriptor } from '../descriptor';
import { ownsTable } from '../entry/entry';
import { copyTable } from '../hash-index/copy';
import { tableDescriptor } from '../hash-index/table-descriptor';
import { recogniseMap } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import type { Remains } from '../remains/remains';
import { checkMembers, isMultiMapEntry } from './check';
import { countMembers, valuesOf } from './members';
import { openMultiMap } from './multimap';

const MEMBERS_SHOWN = 20;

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

  ...tableDescriptor({
    nouns: ['key', 'keys'],
    valueIn: (table, entry) => new Set(valuesOf(table, entry)),
    show(table, entry) {
      const members = firstItems(valuesOf(table, entry), MEMBERS_SHOWN);
      return `(${counted(countMembers(table, entry), 'value')}) ${preview(members)}`;
    },
    checkEntry: (table, _binding, entry, audit, owner) => checkMembers(table, audit, owner, entry),
    entries: {
      holdsSets: true,
      canExpire: false,
      open(core, name, { keys }) {
        const map = openMultiMap(core, name, { keys });
        return { map, put: (key, value) => map.add(key, value) };
      },
    },
  }),

  copy(binding, copying) {
    if (copying.remains) reportLostMembers(binding, copying.remains);
    return copyTable(binding, copying, ValueType.Codec);
  },

  recognise(remains) {
    const suits = (entry: Pointer): boolean => isMultiMapEntry(remains.memory, entry);
    return {
      byBinding: (binding) => recogniseMap(remains, binding, suits),
      byEntries: ({ entries }) => entries.length > 0 && entries.every(suits),
    };
  },
} satisfies Descriptor<'multimap'>;
