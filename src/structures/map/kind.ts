import { sizeOf, type Pointer } from '../../allocator/block';
import { PAGE_BYTES, touchesBlankPage } from '../../allocator/survey/pages';
import { quote } from '../../common/text';
import { ValueType } from '../../encoding/values';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Copying, Descriptor } from '../descriptor';
import { isFromCodec, isText, keyOf, ownsTable, previewEntry, valueOf } from '../entry/entry';
import { copyTable, entriesToCopy } from '../hash-index/copy';
import { tableOf } from '../hash-index/open';
import { tableDescriptor } from '../hash-index/table-descriptor';
import { TableSweeper } from '../hash-table/sweeper';
import { recogniseMap } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import type { Findings } from '../remains/findings';
import { openMap } from './hash-map';

/** Whether an entry has the form that this map's entries have. */
function suitsMap(memory: MappedBytes, { details }: StoredBinding, entry: Pointer): boolean {
  return isFromCodec(memory, entry) === (details.values !== undefined) && !ownsTable(memory, entry);
}

/** Reports text values that touch a page of zeros, which is the only sign of a lost page if there are no checksums. */
function reportBlankText(binding: StoredBinding, copying: Copying, findings: Findings): void {
  const { memory } = copying.from;
  for (const entry of entriesToCopy(binding, copying)) {
    const size = sizeOf(memory, entry);
    if ((entry % PAGE_BYTES) + size <= PAGE_BYTES || !isText(memory, entry) || !touchesBlankPage(memory, entry, size))
      continue;
    const [key, map] = [quote(String(keyOf(memory, entry))), quote(binding.name)];
    findings.lose(`The value of ${key} in the map ${map} was copied as it is, but runs into a blank page`);
  }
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
        const map = openMap(core, name, codecs);
        return { map, put: (key, value, expiry) => map.set(key, value, expiry) };
      },
    },
  }),

  copy(binding, copying) {
    if (copying.findings && !copying.from.memory.hasChecksums) reportBlankText(binding, copying, copying.findings);
    // If the name of the codec is lost, its values become plain Buffers, which a map with no codec can read.
    return copyTable(binding, copying, binding.details.values === undefined ? ValueType.Buffer : ValueType.Codec);
  },

  recognise: (remains) => ({
    byBinding: (binding) => recogniseMap(remains, binding, (entry) => suitsMap(remains.memory, binding, entry)),
    // Any table that no other kind takes becomes a map.
    byEntries(table) {
      table.keep((entry) => !ownsTable(remains.memory, entry));
      return true;
    },
  }),
} satisfies Descriptor<'map'>;
