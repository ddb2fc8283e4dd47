// The kinds of structure that a name can hold. All code outside this folder reaches them through their descriptors.
import type { Pointer } from '../allocator/block';
import type { Store } from '../storage/store/store';
import { blockKind } from './block/kind';
import { cacheKind } from './cache/kind';
import { Core } from './core/core';
import type { Descriptor } from './descriptor';
import type { CacheLimits } from './entry/options';
import { mapKind } from './map/kind';
import { multiMapKind } from './multimap/kind';
import type { StoredBinding } from './names/binding';
import { allocatorKind } from './pools/kind';
import { sortedMapKind } from './sorted-map/kind';
import { structKind } from './struct/kind';

/** A name, and what it points to. */
export interface Binding {
  /** The name. */
  name: string;
  /** The block that it points to. */
  ptr: Pointer;
  /** What that block is. */
  kind: 'block' | 'struct' | 'map' | 'multimap' | 'allocator' | 'sortedmap' | 'cache';
}

/** What has to be known of a map to open it. */
export interface Shape {
  /** Which call opens it. */
  kind: 'map' | 'multimap' | 'sortedmap' | 'cache';
  /** The name of the codec for its keys, if it has one. */
  keys?: string;
  /** The name of the codec for its values, if it has one. */
  values?: string;
  /** A cache's bounds, and its default ttl. */
  limits?: CacheLimits;
}

type KnownKind = Descriptor<Binding['kind']>;

/** In a damaged heap, salvage asks the later kinds first whether something is theirs. */
export const KINDS: readonly KnownKind[] = [
  blockKind,
  structKind,
  mapKind,
  multiMapKind,
  allocatorKind,
  sortedMapKind,
  cacheKind,
];

export function descriptorOf({ kind }: { kind: string }): KnownKind {
  return KINDS.find(({ name }) => name === kind)!;
}

export function coreOver(store: Store): Core {
  return new Core(store, KINDS);
}

export function publicBinding(binding: StoredBinding): Binding {
  return { name: binding.name, ptr: binding.ptr, kind: descriptorOf(binding).name };
}

export function namesUserBlock(binding: StoredBinding): boolean {
  return descriptorOf(binding).namesUserBlock === true;
}

/** The binding of the structure whose record is at `ptr`, if there is one. Runs inside a read. */
export function structureAt({ names }: Core, ptr: Pointer): StoredBinding | undefined {
  return names.all().find((binding) => binding.ptr === ptr && !namesUserBlock(binding));
}

/** The map of this name, of any kind. Throws HEAP_WRONG_TYPE if the name holds anything else. Runs inside a read. */
export function findMap({ names }: Core, name: string): { binding: StoredBinding; shape: Shape } | undefined {
  const binding = names.find(name);
  if (!binding) return undefined;
  const { kind, details } = binding;
  const { entries } = descriptorOf(binding);
  if (!entries) throw names.wrongType(name, `is of kind '${kind}'`, 'Name a map, a sorted map, a multimap or a cache');
  const shape = { kind } as Shape;
  for (const part of ['keys', 'values'] as const) if (details[part] !== undefined) shape[part] = String(details[part]);
  if (entries.limitsOf) shape.limits = entries.limitsOf(binding);
  return { binding, shape };
}
