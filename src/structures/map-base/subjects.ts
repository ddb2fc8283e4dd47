// What the watchers of a map look at.
import { auxOf, type Pointer } from '../../allocator/block';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import { expiryOf, hasExpired, NEVER, valueLengthOf, valueOf, valueStartOf, valueTypeIn } from '../entry/entry';
import type { Subject, WatchedMap } from '../watch/subject';
import type { MapIndex } from './map-index';

function watchedMap(guard: BindingGuard, index: MapIndex): WatchedMap {
  return { id: guard.binding.serial, version: () => (guard.check(), index.version) };
}

export function wholeMap({ store }: Core, guard: BindingGuard, index: MapIndex): Subject<void> {
  const map = watchedMap(guard, index);
  // Nothing tells which map a commit of the first release has changed, so each of them counts.
  const markNow = (): string => `${map.version()} ${store.monitor.commitsOfFirstRelease}`;
  return { map, hash: undefined, look: () => ({ mark: markNow(), expires: NEVER, take: () => undefined }) };
}

/** A copy of a value as it is stored. */
class StoredValue {
  private readonly type: number;
  private readonly bytes: Buffer;

  constructor(memory: MappedBytes, entry: Pointer) {
    this.type = valueTypeIn(auxOf(memory, entry));
    this.bytes = memory.copyOut(valueStartOf(memory, entry), valueLengthOf(memory, entry));
  }

  isIn(memory: MappedBytes, entry: Pointer): boolean {
    const isSameType = this.type === valueTypeIn(auxOf(memory, entry));
    return isSameType && this.bytes.equals(memory.peek(valueStartOf(memory, entry), valueLengthOf(memory, entry)));
  }
}

/** `key` is in its stored form, and `decode` turns a stored value into the user's. */
export function oneKey<V>(
  { memory }: Core,
  guard: BindingGuard,
  index: MapIndex,
  key: unknown,
  decode: (stored: unknown) => V,
): Subject<V | undefined> {
  index.setKey(key);
  return {
    map: watchedMap(guard, index),
    hash: index.key.hash,
    look(lastMark) {
      guard.check();
      index.setKey(key);
      const entry = index.checks.checked(index.find());
      if (entry === 0 || hasExpired(memory, entry)) return { mark: undefined, expires: NEVER, take: () => undefined };
      const expires = expiryOf(memory, entry);
      if (lastMark instanceof StoredValue && lastMark.isIn(memory, entry)) {
        return { mark: lastMark, expires, take: () => undefined };
      }
      const stored = valueOf(memory, entry);
      return { mark: new StoredValue(memory, entry), expires, take: () => decode(stored) };
    },
  };
}
