import { userBlocksOf, type UserBlocks } from '../allocator/user-blocks';
import { hasCode } from '../common/errors';
import { verify } from '../inspection/verify';
import type { Core } from '../structures/core/core';
import type { Copying } from '../structures/descriptor/descriptor';
import { namesUserBlock } from '../structures/kinds';
import type { StoredBinding } from '../structures/names/binding';

/** A heap that is to be copied, and all that is worth keeping of it. */
export interface Original extends Pick<Copying, 'from' | 'remains' | 'findings'> {
  /** Oldest first. */
  readonly names: StoredBinding[];
  readonly blocks: UserBlocks;
}

/** The first problem that `verify` finds. A name whose block its user has freed or cut short is not damage. */
export function damageTo(core: Core): string | undefined {
  try {
    return core.transactions.readLong(() => verify(core, (binding) => !namesUserBlock(binding))).problems[0];
  } catch (error) {
    if (hasCode(error, 'HEAP_CORRUPT')) return error.message;
    throw error;
  }
}

/** For a heap that has no damage, and that nobody writes to. */
export function soundOriginal(core: Core): Original {
  return { from: core, names: core.names.all(), blocks: userBlocksOf(core.memory) };
}
