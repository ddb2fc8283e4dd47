import { sizeOf, type Pointer } from '../../allocator/block';
import type { SortedKey } from '../../encoding/ordered/format';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Descriptor } from '../descriptor';
import type { Arena } from '../entry/arena';
import { hasOrderedKey, hasTicket, previewEntry, valueOf } from '../entry/entry';
import { tableDescriptor } from '../hash-index/table-descriptor';
import { hasSuitableValue, recogniseMap, reportBlankText } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { CacheTable } from './cache-table';
import { checkRecords, forEachRecord } from './check';
import { copyCache } from './copy';
import { finiteLimits, limitsIn } from './limits';
import { openCache } from './open';
import { CacheRoot } from './root';
import { CacheSweeper } from './sweeper';

function tableOf(arena: Arena, binding: StoredBinding): CacheTable {
  return new CacheTable(arena, binding.ptr, binding);
}

/** Whether an entry has the form that this cache's entries have. */
function suitsCache(memory: MappedBytes, binding: StoredBinding, entry: Pointer): boolean {
  return hasSuitableValue(memory, binding, entry) && !hasOrderedKey(memory, entry) && hasTicket(memory, entry);
}

const asTable = tableDescriptor({
  nouns: ['entry', 'entries'],
  valueIn: ({ memory }, entry) => valueOf(memory, entry),
  show: ({ memory }, entry) => previewEntry(memory, entry),
  checkEntry({ memory }, binding, entry, audit, owner) {
    valueOf(memory, entry);
    if (!suitsCache(memory, binding, entry)) audit.report(`${owner}: the entry at ${entry} has the wrong type`);
  },
  entries: {
    holdsSets: false,
    canExpire: true,
    limitsOf: ({ details }) => finiteLimits(limitsIn(details)),
    open(core, name, codecs, limitsIfNew) {
      const exists = core.transactions.read(() => core.names.find(name));
      const map = openCache<SortedKey, unknown>(core, name, exists ? codecs : { ...codecs, ...limitsIfNew });
      return { map, put: (key, value, expiry) => map.set(key, value, expiry), evictions: () => map.stats().evictions };
    },
  },
});

export const cacheKind = {
  name: 'cache',
  number: 7,
  open: openCache,
  sweeperFor: (arena, binding) => new CacheSweeper(tableOf(arena, binding)),
  entries: asTable.entries,

  walk(core, binding, visit) {
    asTable.walk(core, binding, visit);
    forEachRecord(tableOf(core, binding), visit);
  },

  check(core, binding, audit, owner) {
    asTable.check(core, binding, audit, owner);
    if (sizeOf(core.memory, binding.ptr) !== CacheRoot.Bytes)
      return audit.report(`${owner}: its root has another size`);
    checkRecords(audit, owner, tableOf(core, binding), limitsIn(binding.details));
  },

  drop(core, binding, dropping) {
    dropping.empty(tableOf(core, binding));
    core.malloc.free(binding.ptr);
  },

  summarise(core, binding, limit) {
    const { bytes, evictions } = tableOf(core, binding);
    const figures = Object.entries({ bytes, evictions, ...finiteLimits(limitsIn(binding.details)) });
    const found = asTable.summarise(core, binding, limit);
    return { ...found, summary: [found.summary, ...figures.map((figure) => figure.join(' '))].join(', ') };
  },

  copy(binding, copying) {
    reportBlankText(binding, tableOf(copying.from, binding), copying);
    return copyCache(binding, copying);
  },

  // One whose binding is lost has lost its bounds, and becomes a map.
  recognise: (remains) => ({
    byBinding: (binding) => recogniseMap(remains, binding, (entry) => suitsCache(remains.memory, binding, entry)),
  }),
} satisfies Descriptor<'cache'>;
