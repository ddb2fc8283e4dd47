// Parts of a descriptor that are the same for every kind of map, whatever its index.
import { sizeOf, type Pointer } from '../../allocator/block';
import { contentSizeOf } from '../../allocator/checksum';
import { isChunk } from '../../allocator/pool';
import { PAGE_BYTES, touchesBlankPage } from '../../allocator/survey/pages';
import { firstItems } from '../../common/iterator';
import { counted, preview, quote } from '../../common/text';
import type { SortedKey } from '../../encoding/ordered/format';
import { ValueType } from '../../encoding/values';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Core } from '../core/core';
import type { Copied, Copying, Entry, EntryList, Summary } from '../descriptor';
import type { Read, Take } from '../entry/arena';
import type { EntryChecks } from '../entry/checks';
import { expiryOf, hasExpired, isFromCodec, isText, keyOf, NEVER, ownsTable } from '../entry/entry';
import type { StoredBinding } from '../names/binding';
import { largestChunk, type Geometry } from '../pools/geometry';
import type { Remains } from '../remains/remains';
import type { MapIndex } from './map-index';

export function listEntries(core: Core, index: MapIndex, read: Read, valueIn: (entry: Pointer) => unknown): EntryList {
  const { memory } = core;
  const take: Take<Entry<SortedKey>> = (entry) => {
    const [key, value, expires] = [keyOf(memory, entry), valueIn(entry), expiryOf(memory, entry)];
    return expires === NEVER ? { key, value } : { key, value, expires };
  };
  const isLive = (entry: Pointer): boolean => entry !== 0 && !hasExpired(memory, entry);
  return {
    size: index.size,
    entries: () => index.scan(undefined, read, take, (entry) => entry),
    has: (key) => read(() => (index.setKey(key), isLive(index.checks.checked(index.find())))),
  };
}

/** What a summary needs of a hash table or a B+tree. */
interface Listable {
  readonly memory: MappedBytes;
  readonly size: number;
  readonly checks: EntryChecks;
  allEntries(): Iterable<Pointer>;
}

/** How a summary shows the entries of one kind of map. */
interface Wording {
  /** What it calls one entry, and many. */
  nouns: [one: string, many: string];
  /** A sound entry's value, as one line. */
  show(entry: Pointer): string;
}

export function summariseMap(index: Listable, { details }: StoredBinding, limit: number, wording: Wording): Summary {
  const { size, memory } = index;
  const labels = { keys: 'key codec', values: 'value codec', allocator: 'allocator' };
  const options = Object.entries(labels).flatMap(([option, label]) =>
    details[option] === undefined ? [] : `${label} ${quote(String(details[option]))}`,
  );
  // Expired entries are shown too, since there may be too many to pass over.
  const shown = firstItems(index.allEntries(), limit).map((entry) => index.checks.checked(entry));
  const entries = shown.map((entry) => ({ key: preview(keyOf(memory, entry)), value: wording.show(entry) }));
  return { size, summary: [counted(size, ...wording.nouns), ...options].join(', '), entries };
}

/** Whether an entry's value has the form that those of this map or sorted map have. */
export function hasSuitableValue(memory: MappedBytes, { details }: StoredBinding, entry: Pointer): boolean {
  return isFromCodec(memory, entry) === (details.values !== undefined) && !ownsTable(memory, entry);
}

/** If the name of a map's codec is lost, its values become plain Buffers, which a map with no codec can read. */
export function codecTypeFor({ details }: StoredBinding): ValueType {
  return details.values === undefined ? ValueType.Buffer : ValueType.Codec;
}

/** The heap has been verified, but a page may have been read from the disk again since. A copy gets a new checksum. */
export function* soundEntriesOf(index: Listable): Generator<Pointer> {
  for (const entry of index.allEntries()) yield index.checks.checked(entry);
}

/** The entries that there are to copy, with those that have expired. */
export function entriesToCopy(binding: StoredBinding, index: Listable, { remains }: Copying): Iterable<Pointer> {
  return remains ? remains.tables.of(binding.serial).entries : soundEntriesOf(index);
}

export function tallyOf(
  binding: StoredBinding,
  { remains }: Copying,
  copied: number,
  expired: number,
): Copied['tally'] {
  return { copied, expired, expected: remains ? remains.tables.of(binding.serial).expected : copied + expired };
}

/** Reports text values that touch a page of zeros, which is the only sign of a lost page if there are no checksums. */
export function reportBlankText(binding: StoredBinding, index: Listable, copying: Copying): void {
  const { memory } = index;
  const { findings } = copying;
  if (!findings || memory.hasChecksums) return;
  for (const entry of entriesToCopy(binding, index, copying)) {
    const size = sizeOf(memory, entry);
    if ((entry % PAGE_BYTES) + size <= PAGE_BYTES || !isText(memory, entry) || !touchesBlankPage(memory, entry, size))
      continue;
    const [key, map] = [quote(String(keyOf(memory, entry))), `${binding.kind} ${quote(binding.name)}`];
    findings.lose(`The value of ${key} in the ${map} was copied as it is, but runs into a blank page`);
  }
}

/** Keeps a binding that was found in a damaged heap. `suits` says whether an entry has the form that its own have. */
export function recogniseMap(remains: Remains, binding: StoredBinding, suits: (entry: Pointer) => boolean): void {
  const { memory } = remains;
  const { allocator } = binding.details;
  const fits = (entry: Pointer): boolean => {
    const found = allocator === undefined ? undefined : remains.find(String(allocator));
    return found?.kind !== 'allocator' || contentSizeOf(memory, entry) <= largestChunk(found.details as Geometry);
  };
  remains.tables.of(binding.serial).owner = {
    adopts: (entry) => suits(entry) && isChunk(memory, entry) === (allocator !== undefined),
    keeps: (entry) => suits(entry) && fits(entry),
  };
  remains.add(binding);
}
