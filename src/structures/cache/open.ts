import { auxOf } from '../../allocator/block';
import { checkOptions } from '../../common/checks';
import { makeOpaque } from '../../common/opaque';
import { Feature } from '../../storage/format/features';
import { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import type { CacheLimits } from '../entry/options';
import { HashTable } from '../hash-table/hash-table';
import { checkCodec, MapCoding, requireCodec } from '../map-base/coding';
import type { StoredBinding, Target } from '../names/binding';
import { Cache } from './cache';
import { CacheIndex } from './cache-index';
import { changesLimits, checkLimits, limitsIn, withLimits } from './limits';
import { Room } from './room';
import { CacheRoot } from './root';
import type { CacheOptions, HeapCache } from './types';

export function createCacheRoot(core: Core): Pick<Target, 'ptr' | 'serial'> {
  const ptr = HashTable.createRoot(core, CacheRoot.Bytes);
  return { ptr, serial: auxOf(core.memory, ptr) };
}

function findOrCreate(core: Core, name: string, options: CacheOptions<unknown, unknown>): StoredBinding {
  const found = core.transactions.read(() => core.names.findOfKind(name, 'cache'));
  if (found) return found;
  const codecs = { keys: options.keys?.name, values: options.values?.name };
  // A read-only handle gets HEAP_NOT_FOUND. Any other must have a bound before the feature is set.
  const details = core.transactions.isReadOnly ? {} : withLimits(codecs, options);
  return core.findOrCreate(
    name,
    'cache',
    () => ({ ...createCacheRoot(core), details }),
    Feature.Caches,
    new Room(core),
  );
}

/** Evicts down to the new limits in the commit that stores them. */
function changeLimits(core: Core, guard: BindingGuard, index: CacheIndex, given: CacheLimits): void {
  new Room(core).write(() => {
    guard.check();
    const details = withLimits(guard.details, given);
    index.policy.requireWithin(index.limits);
    index.policy.evictToFit(limitsIn(details));
    core.names.changeDetails(guard.binding.name, details);
  });
}

export function openCache<K, V>(core: Core, name: string, options: CacheOptions<K, V> = {}): HeapCache<K, V> {
  checkOptions(options, ['maxEntries', 'maxBytes', 'ttl', 'keys', 'values']);
  const { maxEntries, maxBytes, ttl, keys, values } = options;
  const limits = { maxEntries, maxBytes, ttl };
  checkLimits(limits);
  checkCodec('keys', keys);
  checkCodec('values', values);

  const binding = findOrCreate(core, name, { ...limits, keys, values });
  requireCodec(core, binding, 'keys', keys?.name);
  requireCodec(core, binding, 'values', values?.name);
  const guard = new BindingGuard(core, binding);
  const index = new CacheIndex(core, guard);
  if (!core.transactions.isReadOnly && changesLimits(binding.details, limits)) changeLimits(core, guard, index, limits);
  const cache = new Cache(core, guard, index, new MapCoding(core.memory.path, keys, values));
  makeOpaque(cache, 'HeapCache');
  return cache;
}
