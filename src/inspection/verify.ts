import { Audit } from '../allocator/audit';
import { BlockKind, type Pointer } from '../allocator/block';
import { AllocatorCheck } from '../allocator/check';
import { chunksOf } from '../allocator/pool';
import { forEachBlock, spansOf } from '../allocator/walk';
import { hasCode } from '../common/errors';
import { quote } from '../common/text';
import type { Core } from '../structures/core/core';
import { descriptorOf, namesUserBlock } from '../structures/kinds';
import type { StoredBinding } from '../structures/names/binding';

/** What `verify` found. */
export interface Verdict {
  /** True if there are no problems. */
  ok: boolean;
  /** One sentence for each of the first hundred. */
  problems: string[];
  /** Whether the heap has checksums. It is not enumerable, so a verdict still deep-equals `{ ok, problems }`. */
  readonly checksums?: boolean;
}

export function verdictOn({ memory }: Core, problems: string[]): Verdict {
  return Object.defineProperty({ ok: problems.length === 0, problems }, 'checksums', { value: memory.hasChecksums });
}

function reportLeaks(audit: Audit, ptr: Pointer, kind: BlockKind): void {
  audit.reportIfUnclaimed(ptr, kind);
  if (kind === BlockKind.Pool)
    for (const chunk of chunksOf(audit.memory, ptr)) audit.reportIfUnclaimed(chunk, BlockKind.Entry);
}

/** Accounts for every byte of the body. Runs inside a read. What a name holds is checked if it `matters`. */
export function problemsIn(core: Core, matters: (binding: StoredBinding) => boolean = () => true): string[] {
  const { memory } = core;
  const audit = new Audit(memory);
  new AllocatorCheck(core.malloc, audit).run();
  for (const binding of core.names.check(audit).filter(matters)) {
    const owner = `${binding.kind} ${quote(binding.name)}`;
    audit.attempt(owner, () => descriptorOf(binding).check(core, binding, audit, owner));
  }
  core.disposal.check(audit);
  if (audit.hasUnclaimed && audit.isListComplete) {
    for (const span of spansOf(memory)) {
      audit.attempt('leaks', () => forEachBlock(memory, span, (ptr, kind) => reportLeaks(audit, ptr, kind)));
    }
  }
  return audit.problems;
}

/** The problems that are damage. A name whose block its user has freed or cut short is not. */
export function damageTo(core: Core): string[] {
  try {
    return core.transactions.readLong(() => problemsIn(core, (binding) => !namesUserBlock(binding)));
  } catch (error) {
    if (hasCode(error, 'HEAP_CORRUPT')) return [error.message];
    throw error;
  }
}
