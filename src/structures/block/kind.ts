import { auxOf, sizeOf, type Pointer } from '../../allocator/block';
import { isChunk } from '../../allocator/pool';
import { counted, quote } from '../../common/text';
import type { Core } from '../core/core';
import type { Descriptor, Summary } from '../descriptor';
import { isDangling } from '../names/binding';
import { hasKeptBlock, openBlock } from './named-block';

const BYTES_PER_ROW = 16;

/** Hexadecimal, and beside it the text that the bytes may be. */
function byteRow(bytes: Buffer): string {
  const hex = bytes.toString('hex').replace(/..(?!$)/g, '$& ');
  return `${hex.padEnd(3 * BYTES_PER_ROW)} ${bytes.toString('latin1').replace(/[^ -~]/g, '.')}`;
}

export const blockKind = {
  name: 'block',
  number: 1,
  namesUserBlock: true,
  copy: (binding) => binding,

  open(core: Core, name: string, size: number, init?: (ptr: Pointer) => void): Pointer {
    return openBlock(core, name, { kind: 'block', size, details: {} }, init).ptr;
  },

  walk({ malloc, memory }, binding, visit) {
    if (!isDangling(malloc, binding) && !isChunk(memory, binding.ptr)) visit(binding.ptr);
  },

  check({ malloc }, binding, audit, owner) {
    if (isDangling(malloc, binding)) audit.report(`${owner} is left dangling: its block at ${binding.ptr} was freed`);
  },

  drop({ malloc }, binding, dropping) {
    if (!isDangling(malloc, binding)) dropping.freeUserBlock(binding.ptr);
  },

  summarise({ malloc, memory }, binding, limit): Summary {
    if (isDangling(malloc, binding)) return { size: 0, summary: 'dangling: its block was freed', entries: [] };
    const size = sizeOf(memory, binding.ptr);
    const entries: Summary['entries'] = [];
    for (let at = 0; at < size && entries.length < limit; at += BYTES_PER_ROW) {
      const row = memory.peek(binding.ptr + at, Math.min(BYTES_PER_ROW, size - at));
      entries.push({ key: `+${at}`, value: byteRow(row) });
    }
    return { size, summary: counted(size, 'byte'), entries };
  },

  recognise(remains) {
    let bySerial: Map<number, Pointer> | undefined;
    return {
      byBinding: (binding) => hasKeptBlock(binding, remains) && remains.add(binding),
      bySerial(name, serial) {
        bySerial ??= new Map(Array.from(remains.blocks, (ptr) => [auxOf(remains.memory, ptr), ptr]));
        const ptr = remains.tables.byId.has(serial) ? undefined : bySerial.get(serial);
        if (ptr === undefined) return false;
        remains.add({ name, kind: 'block', serial, ptr });
        remains.findings.lose(`The binding of ${quote(name)} is lost: if it was a struct, it is now a plain block`);
        return true;
      },
    };
  },
} satisfies Descriptor<'block'>;
