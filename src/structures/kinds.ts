// What `drop` and `verify` need to know of each kind of thing that a name can hold.
import type { Audit } from '../allocator/audit';
import { Kind, noteOf, type Pointer } from '../allocator/block';
import { ValueType } from '../encoding/values';
import type { Binding, StoredBinding } from './binding';
import type { Core } from './core';
import { checkTable } from './table/check';
import { valueOf, valueTypeIn } from './table/entry';
import { HashTable } from './table/hash-table';
import { Root } from './table/root';

/** How a drop gets rid of what is not the structure's alone to free. */
export interface Dropping {
  /** Empties a table, of any size, even on a full disk. */
  empty(table: HashTable): void;
  freeUserBlock(ptr: Pointer): void;
}

interface NamedKind {
  /** Frees all that the binding owns. */
  destroy(core: Core, binding: StoredBinding, dropping: Dropping): void;
  /** Checks it, and claims its blocks. `owner` names it in problems. */
  check(core: Core, binding: StoredBinding, audit: Audit, owner: string): void;
}

/** True if a block that was bound has been freed since, even if another has taken its place. */
export function isDangling({ malloc, memory }: Core, { ptr, serial }: StoredBinding): boolean {
  return !malloc.isUserBlock(ptr) || noteOf(memory, ptr) !== serial;
}

const block: NamedKind = {
  destroy(core, binding, dropping) {
    if (!isDangling(core, binding)) dropping.freeUserBlock(binding.ptr);
  },
  check(core, binding, audit, owner) {
    if (isDangling(core, binding)) audit.report(`${owner} is left dangling: its block at ${binding.ptr} was freed`);
  },
};

const map: NamedKind = {
  destroy(core, { ptr }, dropping) {
    dropping.empty(new HashTable(core, ptr));
    core.malloc.free(ptr);
  },
  check(core, { ptr, serial, details }, audit, owner) {
    const { memory } = core;
    if (!audit.claim(owner, ptr, Kind.Root, Root.Bytes)) return;
    if (memory.u32(ptr + Root.Id) !== serial) audit.report(`${owner}: its root at ${ptr} has another's id`);
    checkTable(audit, owner, new HashTable(core, ptr), (entry) => {
      valueOf(memory, entry);
      const isFromCodec = valueTypeIn(noteOf(memory, entry)) === ValueType.Codec;
      if (isFromCodec !== (details.values !== undefined))
        audit.report(`${owner}: the entry at ${entry} has the wrong type`);
    });
  },
};

export const NAMED_KINDS: Record<Binding['kind'], NamedKind> = {
  block,
  struct: block,
  map,
  multimap: map,
  allocator: map,
};
