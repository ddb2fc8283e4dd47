import type { Pointer } from '../../allocator/block';
import type { SortedKey } from '../../encoding/ordered/format';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Descriptor } from '../descriptor';
import { hasOrderedKey, hasTicket, ownsTable, previewEntry, valueOf } from '../entry/entry';
import { copyTable } from '../hash-index/copy';
import { tableOf } from '../hash-index/open';
import { tableDescriptor } from '../hash-index/table-descriptor';
import { TableSweeper } from '../hash-table/sweeper';
import { codecTypeFor, hasSuitableValue, recogniseMap, reportBlankText } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { openMap } from './hash-map';

/** Whether an entry has the form that this map's entries have. */
function suitsMap(memory: MappedBytes, binding: StoredBinding, entry: Pointer): boolean {
  return hasSuitableValue(memory, binding, entry) && !hasOrderedKey(memory, entry) && !hasTicket(memory, entry);
}

export const mapKind = {
  name: 'map',
  number: 3,
  open: openMap,
  sweeperFor: (arena, binding) => new TableSweeper(tableOf(arena, binding)),

  ...tableDescriptor({
    nouns: ['entry', 'entries'],
    valueIn: ({ memory }, entry) => valueOf(memory, entry),
    show: ({ memory }, entry) => previewEntry(memory, entry),
    checkEntry({ memory }, binding, entry, audit, owner) {
      valueOf(memory, entry);
      if (!suitsMap(memory, binding, entry)) audit.report(`${owner}: the entry at ${entry} has the wrong type`);
    },
    entries: {
      holdsSets: false,
      canExpire: true,
      open(core, name, codecs) {
        const map = openMap<SortedKey, unknown>(core, name, codecs);
        return { map, put: (key, value, expiry) => map.set(key, value, expiry) };
      },
    },
  }),

  copy(binding, copying) {
    reportBlankText(binding, tableOf(copying.from, binding), copying);
    return copyTable(binding, copying, codecTypeFor(binding));
  },

  recognise: (remains) => ({
    byBinding: (binding) => recogniseMap(remains, binding, (entry) => suitsMap(remains.memory, binding, entry)),
    // Any table that no other kind takes becomes a map.
    byEntries(table) {
      table.keep((entry) => !ownsTable(remains.memory, entry) && !hasOrderedKey(remains.memory, entry));
      return true;
    },
  }),
} satisfies Descriptor<'map'>;
