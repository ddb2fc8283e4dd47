import { sizeOf, type Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import { counted, preview, previewStored, quote } from '../../common/text';
import { blockKind } from '../block/kind';
import { hasKeptBlock, openBlock } from '../block/named-block';
import type { Core } from '../core/core';
import type { Descriptor } from '../descriptor';
import { isDangling, type StoredBinding } from '../names/binding';
import type { StructLayout } from './composites';
import { differenceBetween, layoutOf } from './stored';

/** A summary shows up to this many fields even if its limit is lower, unless the limit is 0. */
const LEAST_FIELDS = 16;

/** A named struct is a named block whose binding also has a layout. */
export const structKind = {
  ...blockKind,
  name: 'struct',
  number: 2,

  open(core: Core, name: string, layout: StructLayout, init: (ptr: Pointer) => void): StoredBinding {
    const binding = openBlock(core, name, { kind: 'struct', size: layout.size, details: layout.stored }, init);
    const difference = differenceBetween(layoutOf(core.memory, binding), layout);
    if (!difference) return binding;
    throw core.names.wrongType(name, `is a struct with another layout: ${difference}`, 'Open it as it was created');
  },

  check(core, binding, audit, owner) {
    blockKind.check(core, binding, audit, owner);
    const { size } = layoutOf(core.memory, binding);
    if (!isDangling(core.malloc, binding) && sizeOf(core.memory, binding.ptr) < size) {
      audit.report(`${owner}: its block at ${binding.ptr} is smaller than its layout`);
    }
  },

  summarise(core, binding, limit) {
    const { malloc, memory } = core;
    const { fields, size: needed } = layoutOf(memory, binding);
    const size = isDangling(malloc, binding) ? 0 : sizeOf(memory, binding.ptr);
    if (size < needed) return blockKind.summarise(core, binding, limit);
    const entries = fields.slice(0, limit && Math.max(limit, LEAST_FIELDS)).map(({ name, layout, offset }) => ({
      key: /^[\w$]{1,80}$/.test(name) ? name : preview(name),
      value: previewStored(layout.size, () => layout.load(memory.peek(binding.ptr + offset, layout.size), 0)),
    }));
    return { size, summary: `${counted(size, 'byte')}, ${counted(fields.length, 'field')}`, entries };
  },

  recognise: (remains) => ({
    byBinding(binding) {
      const { memory, findings } = remains;
      if (!hasKeptBlock(binding, remains)) return;
      const hasLayout = unlessDamaged(() => layoutOf(memory, binding).size <= sizeOf(memory, binding.ptr));
      if (!hasLayout) findings.lose(`The layout of the struct ${quote(binding.name)} is lost: it is now a plain block`);
      remains.add(hasLayout ? binding : { ...binding, kind: blockKind.name, details: {} });
    },
  }),
} satisfies Descriptor<'struct'>;
