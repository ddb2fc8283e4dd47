import { Pinned } from '../allocator/pinned';
import { userBlocksOf, type UserBlocks } from '../allocator/user-blocks';
import { damageTo } from '../inspection/verify';
import type { Core } from '../structures/core/core';
import type { Copied, Copying } from '../structures/descriptor';
import { descriptorOf } from '../structures/kinds';
import type { StoredBinding } from '../structures/names/binding';

/** A heap that is to be copied, and all that is worth keeping of it. */
export interface Original extends Pick<Copying, 'from' | 'remains' | 'findings'> {
  /** Oldest first. */
  readonly names: StoredBinding[];
  readonly blocks: UserBlocks;
}

/** For a heap that has no damage, and that nobody writes to. */
export function soundOriginal(core: Core): Original {
  return { from: core, names: core.names.all(), blocks: userBlocksOf(core.memory) };
}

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
  names.forEach((old, at) => to.transactions.write(() => to.names.add(old.name, { ...old, ...copies[at] })));
  const [damage] = damageTo(to);
  if (damage !== undefined) throw from.memory.corrupt(`its copy does not verify (${damage})`);
  return { pinned, copies };
}
