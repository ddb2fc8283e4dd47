import { auxOf, BlockKind, type Pointer } from '../../allocator/block';
import { isChunk } from '../../allocator/pool';
import { hasCode } from '../../common/errors';
import { decodeOrdered } from '../../encoding/ordered/decode';
import { OrderedEncoder } from '../../encoding/ordered/encode';
import { ALL_KEYS } from '../../encoding/ordered/range';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { BTree } from '../btree/btree';
import { checkTree } from '../btree/check';
import { RangeRemoval } from '../btree/range-removal';
import { TreeRoot } from '../btree/root';
import { TreeSweeper } from '../btree/sweeper';
import type { Descriptor } from '../descriptor';
import type { Arena } from '../entry/arena';
import { hasOrderedKey, keyBytesOf, ownsTable, previewEntry, valueOf } from '../entry/entry';
import { hasSuitableValue, listEntries, recogniseMap, summariseMap } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { copyTree } from './copy';
import { SortedIndex } from './sorted-index';
import { openSortedMap } from './sorted-map';

function treeOf(arena: Arena, binding: StoredBinding): BTree {
  return new BTree(arena, binding.ptr, binding);
}

/** Whether some key is stored as just these bytes. Any others could be listed, and never looked up. */
function hasValidKey(memory: MappedBytes, entry: Pointer): boolean {
  const bytes = keyBytesOf(memory, entry);
  const key = hasOrderedKey(memory, entry) ? decodeOrdered(bytes) : undefined;
  try {
    return key !== undefined && new OrderedEncoder(memory.path).encode(key) === bytes;
  } catch (error) {
    if (hasCode(error, 'HEAP_TOO_LARGE')) return false;
    throw error;
  }
}

/** Whether an entry has the form that this sorted map's entries have. */
function suitsSortedMap(memory: MappedBytes, binding: StoredBinding, entry: Pointer): boolean {
  return hasSuitableValue(memory, binding, entry) && hasValidKey(memory, entry) && !isChunk(memory, entry);
}

export const sortedMapKind = {
  name: 'sortedmap',
  number: 6,
  open: openSortedMap,
  sweeperFor: (arena, binding) => new TreeSweeper(treeOf(arena, binding)),
  copy: (binding, copying) => copyTree(binding, treeOf(copying.from, binding), copying),

  walk(core, binding, visit) {
    const tree = treeOf(core, binding);
    const { nodes, indexes } = tree.path;
    visit(tree.root);
    for (const entry of tree.allEntries()) {
      // A node is visited together with the first entry below it.
      for (let level = 0; level < tree.path.height && indexes[level] === 0; level++) visit(nodes[level]);
      visit(entry);
    }
  },

  check(core, binding, audit, owner) {
    const { memory } = core;
    const { ptr, serial } = binding;
    if (!audit.claim(owner, ptr, BlockKind.Root, TreeRoot.Bytes)) return;
    if (auxOf(memory, ptr) !== serial) audit.report(`${owner}: its root at ${ptr} has another's id`);
    checkTree(audit, owner, treeOf(core, binding), (entry) => {
      valueOf(memory, entry);
      if (!suitsSortedMap(memory, binding, entry)) audit.report(`${owner}: the entry at ${entry} has the wrong type`);
    });
  },

  drop(core, binding, dropping) {
    dropping.empty(new RangeRemoval(treeOf(core, binding), ALL_KEYS));
    core.malloc.free(binding.ptr);
  },

  summarise(core, binding, limit) {
    const show = (entry: Pointer): string => previewEntry(core.memory, entry);
    return summariseMap(treeOf(core, binding), binding, limit, { nouns: ['entry', 'entries'], show });
  },

  entries: {
    holdsSets: false,
    canExpire: true,
    isSorted: true,
    list: (core, binding, read) =>
      listEntries(core, new SortedIndex(core, binding), read, (entry) => valueOf(core.memory, entry)),
    open(core, name, { values }) {
      const map = openSortedMap(core, name, { values });
      return { map, put: (key, value, expiry) => map.set(key, value, expiry) };
    },
  },

  recognise: (remains) => ({
    byBinding: (binding) => recogniseMap(remains, binding, (entry) => suitsSortedMap(remains.memory, binding, entry)),
    byEntries(table) {
      const { memory } = remains;
      const isTree = table.isInWholeLeaf !== undefined;
      const isSorted = table.entries.length === 0 ? isTree : hasOrderedKey(memory, table.entries[0]);
      if (isSorted) table.keep((entry) => hasValidKey(memory, entry) && !ownsTable(memory, entry));
      return isSorted;
    },
  }),
} satisfies Descriptor<'sortedmap'>;
