// Copies a cache into another heap. The queues keep their order, and the hints are left behind.
import type { Pointer } from '../../allocator/block';
import { EncodedKey } from '../../encoding/keys';
import type { Copied, Copying } from '../descriptor';
import { expiryOf, hasExpired, loadKey, storedValueOf } from '../entry/entry';
import { codecTypeFor, entriesToCopy, tallyOf } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';
import { bytesFor, CacheTable } from './cache-table';
import { limitsIn } from './limits';
import { createCacheRoot } from './open';
import { Policy } from './policy';
import type { Queue } from './queue';
import { CacheRoot } from './root';

function* entriesIn(table: CacheTable, queue: Queue): Generator<Pointer> {
  for (const { hash, ticket } of queue.allItems()) {
    const entry = table.checks.checked(table.seekItem(hash, ticket));
    if (entry !== 0) yield entry;
  }
}

export function copyCache(binding: StoredBinding, copying: Copying): Copied {
  const { from, to, remains } = copying;
  const { memory } = from;
  const created = to.transactions.write(() => createCacheRoot(to));
  const source = new CacheTable(from, binding.ptr, binding);
  const table = new CacheTable(to, created.ptr, { ...binding, ...created });
  const [policy, limits] = [new Policy(table), limitsIn(binding.details)];
  const key = new EncodedKey(to.memory.secret, to.memory.path);
  let expired = 0;

  function copyInto(queue: Queue, entries: Iterable<Pointer>): void {
    for (const entry of entries) {
      const [value, expires] = [storedValueOf(memory, entry, codecTypeFor(binding)), expiryOf(memory, entry)];
      loadKey(memory, entry, key);
      if (hasExpired(memory, entry)) expired++;
      // An entry that gains a checksum grows, and so may no longer fit.
      else if (bytesFor(table.blockSizeFor(key, value, expires)) <= limits.maxBytes)
        to.transactions.write(() => table.find(key) || policy.put(key, value, expires, limits, queue));
    }
  }

  if (remains) {
    copyInto(table.main, entriesToCopy(binding, source, copying));
  } else {
    to.transactions.write(() => to.memory.setU64(created.ptr + CacheRoot.Evictions, source.evictions));
    copyInto(table.main, entriesIn(source, source.main));
    copyInto(table.small, entriesIn(source, source.small));
  }
  return { ...created, tally: tallyOf(binding, copying, table.size, expired) };
}
