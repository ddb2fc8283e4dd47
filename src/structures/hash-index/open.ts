// Opens the hash table of a map or a multimap, with the options that the two share.
import { auxOf } from '../../allocator/block';
import { checkInteger } from '../../common/checks';
import { quote } from '../../common/text';
import { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import type { Arena, BlockSource, ChosenAllocator } from '../entry/arena';
import type { Codec } from '../entry/options';
import { Directory } from '../hash-table/directory';
import { HashTable } from '../hash-table/hash-table';
import { Root } from '../hash-table/root';
import { checkCodec, requireCodec } from '../map-base/coding';
import type { StoredBinding, Target } from '../names/binding';
import { Pools } from '../pools/pools';
import { HashIndex } from './hash-index';

interface TableOptions {
  capacity?: number;
  keys?: Codec<unknown>;
  values?: Codec<unknown>;
  allocator?: ChosenAllocator;
  /** If set, a binding with no codec and no allocator stores no details. Otherwise it stores "{}". */
  omitsEmptyDetails?: boolean;
}

function requireAllocator(core: Core, binding: StoredBinding, allocator: ChosenAllocator): void {
  core.transactions.read(() => allocator.check());
  const stored = binding.details.allocator;
  if (stored === allocator.name) return;
  const describe = (name: unknown): string =>
    name === undefined ? 'the heap' : `the allocator ${quote(String(name))}`;
  const problem = `is a ${binding.kind} whose entries live in ${describe(stored)}, and was opened with ${describe(allocator.name)}`;
  throw core.names.wrongType(binding.name, problem, 'Open it as it was created, or with no allocator');
}

/** Finds the allocator of a table's entries. The binding names it, and the root points to it. Runs inside a read. */
export function entrySourceOf({ names, malloc, memory }: Core, { ptr, details }: StoredBinding): BlockSource {
  const owner = memory.u64(ptr + Root.Allocator);
  if (owner === 0 && details.allocator === undefined) return malloc;
  const found = names.find(String(details.allocator));
  if (found?.kind === 'allocator' && found.ptr === owner) return Pools.of(malloc, found);
  throw memory.corrupt(`the root at ${ptr} and its binding do not agree on an allocator`);
}

/** The table of a map or a multimap, for any use but adding entries. */
export function tableOf(arena: Arena, binding: StoredBinding): HashTable {
  return new HashTable(arena, binding.ptr, binding);
}

function createTable(core: Core, options: TableOptions): Omit<Target, 'kind'> {
  const { capacity = 0, keys, values, allocator } = options;
  allocator?.check();
  const root = HashTable.createRoot(core);
  if (allocator) core.memory.setU64(root + Root.Allocator, allocator.ptr);
  if (capacity > 0) new Directory(core.malloc, root).reserve(capacity);
  const details = { keys: keys?.name, values: values?.name, allocator: allocator?.name };
  const isBare = options.omitsEmptyDetails && Object.values(details).every((name) => name === undefined);
  return { ptr: root, serial: auxOf(core.memory, root), details: isBare ? {} : details };
}

/** Creates it if the name is free. Otherwise the options must be those that it was created with. */
export function openTable(core: Core, name: string, kind: string, options: TableOptions): [BindingGuard, HashIndex] {
  const { capacity = 0, keys, values, allocator } = options;
  checkInteger('capacity', capacity);
  checkCodec('keys', keys);
  checkCodec('values', values);

  const binding = core.findOrCreate(name, kind, () => createTable(core, options));
  requireCodec(core, binding, 'keys', keys?.name);
  requireCodec(core, binding, 'values', values?.name);
  if (allocator) requireAllocator(core, binding, allocator);
  const guard = new BindingGuard(core, binding);
  const isCached = binding.details.allocator !== undefined;
  const entries = isCached ? guard.read(() => entrySourceOf(core, binding)) : core.malloc;
  const table = new HashTable(core, binding.ptr, binding, entries);
  if (capacity > 0 && !core.transactions.isReadOnly && capacity > guard.read(() => table.directory.capacity)) {
    guard.writeWithRoom(() => table.directory.reserve(capacity));
  }
  return [guard, new HashIndex(core, table)];
}
