import type { Pointer } from '../allocator/block';
import { isChunk } from '../allocator/pool';
import type { Core } from '../structures/core/core';
import { ownedRootOf } from '../structures/entry/entry';
import { HashTable } from '../structures/hash-table/hash-table';
import { entryAt } from '../structures/hash-table/slots';
import { isDangling } from '../structures/kinds';
import type { StoredBinding } from '../structures/names/binding';
import { Pools } from '../structures/pools/pools';

type Visit = (ptr: Pointer) => void;

function forEachInTable(core: Core, root: Pointer, visit: Visit, mayNest: boolean): void {
  const { memory, directory } = new HashTable(core, root);
  visit(root);
  if (directory.address === 0) return;
  const { slots, depth, address } = directory;
  if (depth > 0) visit(address);
  for (const { table } of directory.ranges()) {
    visit(table);
    for (let index = 0; index < slots; index++) {
      const entry = entryAt(memory, table, index);
      if (entry === 0) continue;
      if (!isChunk(memory, entry)) visit(entry);
      const owned = mayNest ? ownedRootOf(memory, entry) : 0;
      if (owned !== 0) forEachInTable(core, owned, visit, false);
    }
  }
}

/** Visits the blocks that a name owns. A chunk is none of them: it counts for the allocator whose pool it is in. */
export function forEachOwned(core: Core, binding: StoredBinding, visit: Visit): void {
  const { kind, ptr } = binding;
  if (kind === 'map' || kind === 'multimap') {
    forEachInTable(core, ptr, visit, kind === 'multimap');
  } else if (kind === 'allocator') {
    visit(ptr);
    for (const pool of Pools.of(core.malloc, binding).pools()) visit(pool.ptr);
  } else if (!isDangling(core, binding) && !isChunk(core.memory, ptr)) {
    visit(ptr);
  }
}
