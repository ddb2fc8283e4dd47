// Copies a sorted map into another heap. Only live bytes are copied, so nothing that was deleted comes along.
import type { Pointer } from '../../allocator/block';
import { EncodedKey } from '../../encoding/keys';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { Feature } from '../../storage/format/features';
import { BTree } from '../btree/btree';
import type { Copied, Copying } from '../descriptor';
import { expiryOf, hasExpired, keyBytesOf, storedValueOf } from '../entry/entry';
import { codecTypeFor, entriesToCopy, reportBlankText, tallyOf } from '../map-base/descriptor-parts';
import type { StoredBinding } from '../names/binding';

/** Of two entries with one key, which only a damaged heap can have, the first stays first. */
function inKeyOrder(memory: MappedBytes, entries: Iterable<Pointer>): Pointer[] {
  return [...entries].sort((first, second) => {
    const [a, b] = [keyBytesOf(memory, first), keyBytesOf(memory, second)];
    return a < b ? -1 : Number(a > b);
  });
}

/** The keys are inserted in order, so the copy's leaves are full. */
export function copyTree(binding: StoredBinding, original: BTree, copying: Copying): Copied {
  const { memory } = original;
  const { to } = copying;
  reportBlankText(binding, original, copying);
  to.store.requireFeature(Feature.SortedMaps);
  const { ptr, serial } = to.transactions.write(() => BTree.create(to));
  const tree = new BTree(to, ptr, { ...binding, serial });
  const key = new EncodedKey(to.memory.secret, to.memory.path);
  const entries = entriesToCopy(binding, original, copying);
  let [previous, expired] = ['', 0];
  for (const entry of copying.remains ? inKeyOrder(memory, entries) : entries) {
    const bytes = keyBytesOf(memory, entry);
    if (bytes === previous) continue;
    previous = bytes;
    const value = storedValueOf(memory, entry, codecTypeFor(binding));
    if (hasExpired(memory, entry)) expired++;
    else to.transactions.write(() => tree.put(key.setOrdered(bytes), value, expiryOf(memory, entry)));
  }
  return { ptr, serial, tally: tallyOf(binding, copying, tree.size, expired) };
}
