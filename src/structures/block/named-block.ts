import { auxOf, BlockKind, newSerial, type Pointer } from '../../allocator/block';
import { synchronous } from '../../common/checks';
import { heapError } from '../../common/errors';
import { quote } from '../../common/text';
import type { Core } from '../core/core';
import { isDangling, type StoredBinding, type Target } from '../names/binding';
import type { Remains } from '../remains/remains';

export function callocBlock(core: Core, size: number, fill: number, allocator = core.heapAllocator): Pointer {
  return core.reclaimer.write(() => {
    const ptr = allocator.allocate(size, BlockKind.User, newSerial());
    core.memory.fillNew(ptr, size, fill);
    return ptr;
  });
}

type NewBlock = Pick<Target, 'kind' | 'details'> & { size: number };

/** Finds the user's block of this name, or makes one of zeros. It is bound before `init` runs, in the same commit. */
export function openBlock(core: Core, name: string, block: NewBlock, init?: (ptr: Pointer) => void): StoredBinding {
  const { size, ...target } = block;
  const { names, transactions, reclaimer, malloc, memory } = core;
  const findLive = (): StoredBinding | undefined => {
    const found = names.findOfKind(name, target.kind);
    if (!found || !isDangling(malloc, found)) return found;
    throw heapError('HEAP_BAD_POINTER', memory.path, `the block of the name ${quote(name)} was freed. Unbind the name`);
  };
  const create = (): StoredBinding => {
    const binding = reclaimer.write(() => {
      const ptr = callocBlock(core, size, 0);
      return names.add(name, { ...target, ptr, serial: auxOf(memory, ptr) });
    });
    synchronous(init?.(binding.ptr));
    return binding;
  };
  return transactions.read(findLive) ?? transactions.write(() => findLive() ?? create());
}

/** Whether the block of a binding in a damaged heap can be saved. If it cannot, this reports the loss. */
export function hasKeptBlock({ name, kind, ptr, serial }: StoredBinding, remains: Remains): boolean {
  if (remains.blocks.has(ptr) && auxOf(remains.memory, ptr) === serial) return true;
  remains.findings.lose(`The ${kind} ${quote(name)} at ${ptr} is lost, or had been freed`);
  return false;
}
