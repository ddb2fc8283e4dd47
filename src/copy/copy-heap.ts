import { Pinned } from '../allocator/pinned';
import type { Core } from '../structures/core/core';
import type { Copied, Copying } from '../structures/descriptor/descriptor';
import { descriptorOf } from '../structures/kinds';
import type { StoredBinding } from '../structures/names/binding';
import { damageTo, type Original } from './original';

/** Fills an empty heap with the contents of another, and verifies it. `copies` is in the order of the names. */
export function copyHeap(original: Original, to: Core): { pinned: Pinned; copies: Copied[] } {
  const { from, names } = original;
  const pinned = new Pinned(original.blocks, to.malloc, to.transactions);
  const copiedFirst = new Map<string, StoredBinding>();
  const copying: Copying = { ...original, to, pinnedPools: pinned.pools, copiedFirst };
  const copy = (binding: StoredBinding): Copied => descriptorOf(binding).copy(binding, copying);
  for (const binding of names) {
    if (descriptorOf(binding).isCopiedFirst) copiedFirst.set(binding.name, { ...binding, ...copy(binding) });
  }
  const copies = names.map((binding) => copiedFirst.get(binding.name) ?? copy(binding));
  names.forEach((binding, at) =>
    to.transactions.write(() => to.names.add(binding.name, { ...binding, ...copies[at] })),
  );
  const damage = damageTo(to);
  if (damage !== undefined) throw from.memory.corrupt(`its copy does not verify (${damage})`);
  return { pinned, copies };
}
