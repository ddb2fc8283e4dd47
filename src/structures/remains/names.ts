// A name is stored twice: in its binding, and as a key of the names' table, beside the id of what it holds.
import { BlockKind, type Pointer } from '../../allocator/block';
import { nextIn } from '../../allocator/list';
import { pageOf } from '../../allocator/survey/pages';
import type { Survey } from '../../allocator/survey/survey';
import { unlessDamaged } from '../../common/errors';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { NAMES_ID } from '../entry/checks';
import { isFromCodec, keyOf, valueLengthOf, valueStartOf } from '../entry/entry';
import { BindingAt, readBinding, type Kinds, type StoredBinding } from '../names/binding';
import { NameAt } from '../names/names';
import type { Remains } from './remains';

/** What an entry of the names' table says. */
export interface NameEntry {
  binding: Pointer;
  name: string;
  serial: number;
}

/** The readable bindings, oldest first as far as their links tell. */
export function bindingsIn(survey: Survey, kinds: Kinds): StoredBinding[] {
  const { memory } = survey;
  const bindings = new Map<Pointer, StoredBinding>();
  for (const address of survey.ofKind(BlockKind.Binding)) {
    const binding =
      survey.isWhole(address, BlockKind.Binding) && unlessDamaged(() => readBinding(memory, kinds, address));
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
function asNameEntry(memory: MappedBytes, entry: Pointer): NameEntry | undefined {
  if (!isFromCodec(memory, entry) || valueLengthOf(memory, entry) !== NameAt.Bytes) return undefined;
  const name = keyOf(memory, entry);
  const value = valueStartOf(memory, entry);
  const binding = memory.u64(value + NameAt.Binding);
  if (typeof name !== 'string' || binding === 0 || binding % 8 !== 0) return undefined;
  return { binding, name, serial: memory.u32(value + NameAt.Serial) };
}

/** The names whose bindings are lost, and the entries in no table that are not names. */
export function unboundNames({ memory, tables, survey, bindings, seen }: Remains): [NameEntry[], orphans: Pointer[]] {
  const known = new Set(bindings.map(({ name, serial }) => `${serial} ${name}`));
  const isBound = ({ name, serial }: NameEntry): boolean => known.has(`${serial} ${name}`);
  const entries = tables.of(NAMES_ID).entries.flatMap((entry) => asNameEntry(memory, entry) ?? []);
  const orphans = tables.orphans().filter((orphan) => {
    const found = asNameEntry(memory, orphan);
    const isName =
      found && (isBound(found) || tables.byId.has(found.serial) || survey.damagedPages.has(pageOf(found.binding)));
    if (isName) entries.push(found);
    return !isName;
  });
  for (const { name } of entries) seen.add(name);
  return [entries.filter((entry) => !isBound(entry)), orphans];
}
