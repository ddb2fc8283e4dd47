// A name is stored twice: in its binding, and as a key of the names' table, beside the id of what it holds.
import { auxOf, BlockKind, type Pointer } from '../../allocator/block';
import { nextIn } from '../../allocator/list';
import { unlessDamaged } from '../../allocator/survey/headers';
import type { Survey } from '../../allocator/survey/survey';
import { ValueType } from '../../encoding/values';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { keyOf, valueLengthOf, valueStartOf, valueTypeIn } from '../entry/entry';
import { BindingAt, readBinding, type StoredBinding } from '../names/binding';
import { NameAt } from '../names/names';

/** What an entry of the names' table says. */
export interface NameEntry {
  binding: Pointer;
  name: string;
  serial: number;
}

/** The readable bindings, oldest first as far as their links tell. */
export function bindingsIn(survey: Survey): StoredBinding[] {
  const { memory } = survey;
  const bindings = new Map<Pointer, StoredBinding>();
  for (const address of survey.ofKind(BlockKind.Binding)) {
    const binding = survey.isWhole(address, BlockKind.Binding) && unlessDamaged(() => readBinding(memory, address));
    if (binding) bindings.set(address, binding);
  }
  const ordered: StoredBinding[] = [];
  for (const start of [...bindings.keys()]) {
    const run: StoredBinding[] = [];
    for (let at = start; bindings.has(at); at = nextIn(memory, at, BindingAt.Links)) {
      run.push(bindings.get(at)!);
      bindings.delete(at);
    }
    for (const binding of run.reverse()) ordered.push(binding);
  }
  return ordered;
}

/** Undefined if the entry does not have the form of one. */
export function asNameEntry(memory: MappedBytes, entry: Pointer): NameEntry | undefined {
  if (valueTypeIn(auxOf(memory, entry)) !== ValueType.Codec || valueLengthOf(memory, entry) !== NameAt.Bytes)
    return undefined;
  const name = keyOf(memory, entry);
  const value = valueStartOf(memory, entry);
  const binding = memory.u64(value + NameAt.Binding);
  if (typeof name !== 'string' || binding === 0 || binding % 8 !== 0) return undefined;
  return { binding, name, serial: memory.u32(value + NameAt.Serial) };
}
