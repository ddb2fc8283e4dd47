import { auxOf, sizeOf, type Pointer } from '../../allocator/block';
import { PAGE_BYTES, touchesBlankPage } from '../../allocator/survey/pages';
import { quote } from '../../common/text';
import { counted } from '../../common/units';
import { ValueType } from '../../encoding/values';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Copying, Descriptor } from '../descriptor/descriptor';
import { previewStored } from '../descriptor/summary';
import {
  expiryOf,
  hasExpired,
  isFromCodec,
  keyOf,
  NEVER,
  ownsTable,
  valueLengthOf,
  valueOf,
  valueTypeIn,
} from '../entry/entry';
import { copyTable, entriesToCopy } from '../hash-index/copy';
import { checkNamedTable, dropTable, listTable, recogniseTable, summariseTable } from '../hash-index/descriptor-parts';
import { HashTable } from '../hash-table/hash-table';
import { TableSweeper } from '../hash-table/sweeper';
import { walkTable } from '../hash-table/walk';
import type { StoredBinding } from '../names/binding';
import type { Findings } from '../remains/findings';
import { openMap } from './hash-map';

const TEXT_TYPES = [ValueType.Ascii, ValueType.Utf8, ValueType.Utf16];

/** Whether an entry has the form that this map's entries have. */
function suitsMap(memory: MappedBytes, { details }: StoredBinding, entry: Pointer): boolean {
  return isFromCodec(memory, entry) === (details.values !== undefined) && !ownsTable(memory, entry);
}

function showEntry(memory: MappedBytes, entry: Pointer): string {
  const expires = expiryOf(memory, entry);
  const value = previewStored(valueLengthOf(memory, entry), () => valueOf(memory, entry));
  if (expires === NEVER) return value;
  return hasExpired(memory, entry) ? `(expired) ${value}` : `(until ${new Date(expires).toJSON() ?? expires}) ${value}`;
}

/** A page that is lost from inside a long value breaks no record. But text is seldom 4,096 null characters. */
function reportBlankText(binding: StoredBinding, copying: Copying, findings: Findings): void {
  const { memory } = copying.from;
  for (const entry of entriesToCopy(binding, copying)) {
    const size = sizeOf(memory, entry);
    const isLongText =
      (entry % PAGE_BYTES) + size > PAGE_BYTES && TEXT_TYPES.includes(valueTypeIn(auxOf(memory, entry)));
    if (!isLongText || !touchesBlankPage(memory, entry, size)) continue;
    const [key, map] = [quote(String(keyOf(memory, entry))), quote(binding.name)];
    findings.lose(`The value of ${key} in the map ${map} was copied as it is, but runs into a blank page`);
  }
}

export const mapKind = {
  name: 'map',
  number: 3,
  open: openMap,
  sweeperFor: (arena, root) => new TableSweeper(new HashTable(arena, root)),
  walk: (core, { ptr }, visit) => walkTable(new HashTable(core, ptr), visit, false),
  drop: dropTable,

  check(core, binding, audit, owner) {
    checkNamedTable(core, binding, audit, owner, (entry) => {
      valueOf(core.memory, entry);
      if (!suitsMap(core.memory, binding, entry)) audit.report(`${owner}: the entry at ${entry} has the wrong type`);
    });
  },

  copy(binding, copying) {
    if (copying.findings) reportBlankText(binding, copying, copying.findings);
    // A map that has lost the name of its codec is opened with none, and then gives that codec's bytes as they are.
    return copyTable(binding, copying, binding.details.values === undefined ? ValueType.Buffer : ValueType.Codec);
  },

  summarise(core, binding, limit) {
    const count = (size: number): string => counted(size, 'entry', 'entries');
    return summariseTable(core, binding, limit, count, (entry) => showEntry(core.memory, entry));
  },

  entries: {
    holdsSets: false,
    canExpire: true,
    list: (core, { ptr }, read) => listTable(core, ptr, read, (entry) => valueOf(core.memory, entry)),
    open(core, name, codecs) {
      const map = openMap(core, name, codecs);
      return { map, put: (key, value, expiry) => map.set(key, value, expiry) };
    },
  },

  recognise: (remains) => ({
    byBinding: (binding) => recogniseTable(remains, binding, (entry) => suitsMap(remains.memory, binding, entry)),
    // Any table that no other kind takes becomes a map.
    byEntries(table) {
      table.keep((entry) => !ownsTable(remains.memory, entry));
      return true;
    },
  }),
} satisfies Descriptor<'map'>;
