// What `drop` and `verify` need to know of each kind of thing that a name can hold.
import type { Audit } from '../allocator/audit';
import { auxOf, BlockKind, sizeOf, type Pointer } from '../allocator/block';
import { ownerOf } from '../allocator/pool';
import { ValueType } from '../encoding/values';
import type { Core } from './core/core';
import { EntryAux, valueOf, valueTypeIn } from './entry/entry';
import { entrySourceOf } from './hash-index/open';
import { checkTable } from './hash-table/check';
import { HashTable } from './hash-table/hash-table';
import { Root } from './hash-table/root';
import { checkMembers } from './multimap/check';
import type { Binding, StoredBinding } from './names/binding';
import { allocatorKind } from './pools/kind';
import { layoutOf } from './struct/stored';

/** How a drop gets rid of what is not the structure's alone to free. */
export interface Dropping {
  /** Empties a table, of any size, even on a full disk. */
  empty(table: HashTable): void;
  freeUserBlock(ptr: Pointer): void;
  /** Must be told of a range that is about to be freed with users' blocks inside it. */
  giveUpRange(start: number, end: number): void;
}

export interface NamedKind {
  /** Frees all that the binding owns. */
  destroy(core: Core, binding: StoredBinding, dropping: Dropping): void;
  /** Checks it, and claims its blocks. `owner` names it in problems. */
  check(core: Core, binding: StoredBinding, audit: Audit, owner: string): void;
}

/** True if a block that was bound has been freed since, even if another has taken its place. */
export function isDangling({ malloc, memory }: Core, { ptr, serial }: StoredBinding): boolean {
  return !malloc.isUserBlock(ptr) || auxOf(memory, ptr) !== serial;
}

const block: NamedKind = {
  destroy(core, binding, dropping) {
    if (!isDangling(core, binding)) dropping.freeUserBlock(binding.ptr);
  },
  check(core, binding, audit, owner) {
    if (isDangling(core, binding)) audit.report(`${owner} is left dangling: its block at ${binding.ptr} was freed`);
  },
};

const struct: NamedKind = {
  destroy: block.destroy,
  check(core, binding, audit, owner) {
    block.check(core, binding, audit, owner);
    const { size } = layoutOf(core.memory, binding);
    if (!isDangling(core, binding) && sizeOf(core.memory, binding.ptr) < size) {
      audit.report(`${owner}: its block at ${binding.ptr} is smaller than its layout`);
    }
  },
};

function destroyTable(core: Core, { ptr }: StoredBinding, dropping: Dropping): void {
  dropping.empty(new HashTable(core, ptr));
  core.malloc.free(ptr);
}

/** What a map and a multimap have in common. `checkEntry` sees each entry whose key is sound. */
function checkNamedTable(
  core: Core,
  binding: StoredBinding,
  audit: Audit,
  owner: string,
  checkEntry: (entry: Pointer) => void,
): void {
  const { memory } = core;
  const { ptr, serial } = binding;
  if (!audit.claim(owner, ptr, BlockKind.Root, Root.Bytes)) return;
  if (memory.u32(ptr + Root.Id) !== serial) audit.report(`${owner}: its root at ${ptr} has another's id`);
  audit.attempt(owner, () => entrySourceOf(core, binding));
  const allocator = memory.u64(ptr + Root.Allocator);
  checkTable(audit, owner, new HashTable(core, ptr), (entry) => {
    checkEntry(entry);
    if (ownerOf(memory, entry) !== allocator) audit.report(`${owner}: the entry at ${entry} is from another allocator`);
  });
}

const map: NamedKind = {
  destroy: destroyTable,
  check(core, binding, audit, owner) {
    const { memory } = core;
    checkNamedTable(core, binding, audit, owner, (entry) => {
      valueOf(memory, entry);
      const aux = auxOf(memory, entry);
      const isFromCodec = valueTypeIn(aux) === ValueType.Codec;
      if (isFromCodec !== (binding.details.values !== undefined) || aux & EntryAux.OwnsTable)
        audit.report(`${owner}: the entry at ${entry} has the wrong type`);
    });
  },
};

const multimap: NamedKind = {
  destroy: destroyTable,
  check(core, binding, audit, owner) {
    checkNamedTable(core, binding, audit, owner, (entry) => checkMembers(core, audit, owner, entry));
  },
};

export const NAMED_KINDS: Record<Binding['kind'], NamedKind> = {
  block,
  struct,
  map,
  multimap,
  allocator: allocatorKind,
};
