// A glance at each kind of thing that a name can hold. Its cost goes with the limit, and not with the thing's size.
import { sizeOf, type Pointer } from '../allocator/block';
import { preview } from '../common/preview';
import { quote } from '../common/text';
import { counted, grouped, inBytes } from '../common/units';
import type { MappedBytes } from '../mapping/mapped-bytes';
import type { Core } from '../structures/core/core';
import { expiryOf, hasExpired, keyOf, NEVER, valueLengthOf, valueOf } from '../structures/entry/entry';
import { HashTable } from '../structures/hash-table/hash-table';
import { isDangling } from '../structures/kinds';
import { countMembers, entriesIn, valuesOf } from '../structures/multimap/members';
import type { Binding, StoredBinding } from '../structures/names/binding';
import { Pools } from '../structures/pools/pools';
import { layoutOf } from '../structures/struct/stored';
import type { BindingReport } from './report-types';

export type Contents = Pick<BindingReport, 'size' | 'summary' | 'entries'>;
type Reader = (core: Core, binding: StoredBinding, limit: number) => Contents;

/** A larger value is not decoded for the sake of its first line. */
const MAX_DECODED_BYTES = 1024 * 1024;
const BYTES_PER_ROW = 16;
const MEMBERS_SHOWN = 20;
/** A struct is one record, so so many of its fields are shown whatever the limit, unless that is 0. */
const LEAST_FIELDS = 16;
const DANGLING: Contents = { size: 0, summary: 'dangling: its block was freed', entries: [] };

function first<T>(items: Iterable<T>, count: number): T[] {
  const taken: T[] = [];
  if (count > 0) for (const item of items) if (taken.push(item) === count) break;
  return taken;
}

function tooLarge(bytes: number): string | undefined {
  return bytes > MAX_DECODED_BYTES ? `(${inBytes(bytes)})` : undefined;
}

/** With those that have expired, of which there may be too many to pass over. */
function firstEntries(table: HashTable, limit: number, show: (entry: Pointer) => string): Contents['entries'] {
  return first(entriesIn(table), limit).map((entry) => ({
    key: preview(keyOf(table.memory, entry)),
    value: show(entry),
  }));
}

function expiryNote(memory: MappedBytes, entry: Pointer): string {
  const expires = expiryOf(memory, entry);
  if (expires === NEVER) return '';
  return hasExpired(memory, entry) ? '(expired) ' : `(until ${new Date(expires).toJSON() ?? expires}) `;
}

/** Hexadecimal, and beside it the text that the bytes may be. */
function byteRow(bytes: Buffer): string {
  const hex = bytes.toString('hex').replace(/..(?!$)/g, '$& ');
  return `${hex.padEnd(3 * BYTES_PER_ROW)} ${bytes.toString('latin1').replace(/[^ -~]/g, '.')}`;
}

const block: Reader = (core, binding, limit) => {
  if (isDangling(core, binding)) return DANGLING;
  const size = sizeOf(core.memory, binding.ptr);
  const entries: Contents['entries'] = [];
  for (let at = 0; at < size && entries.length < limit; at += BYTES_PER_ROW) {
    entries.push({
      key: `+${at}`,
      value: byteRow(core.memory.peek(binding.ptr + at, Math.min(BYTES_PER_ROW, size - at))),
    });
  }
  return { size, summary: counted(size, 'byte'), entries };
};

const struct: Reader = (core, binding, limit) => {
  const { memory } = core;
  const layout = layoutOf(memory, binding);
  if (isDangling(core, binding) || sizeOf(memory, binding.ptr) < layout.size) return block(core, binding, limit);
  const entries = layout.fields
    .slice(0, limit && Math.max(limit, LEAST_FIELDS))
    .map(({ name, layout: field, offset }) => ({
      key: /^[\w$]{1,80}$/.test(name) ? name : preview(name),
      value: tooLarge(field.size) ?? preview(field.load(memory.peek(binding.ptr + offset, field.size), 0)),
    }));
  const size = sizeOf(memory, binding.ptr);
  return { size, summary: `${counted(size, 'byte')}, ${counted(layout.fields.length, 'field')}`, entries };
};

/** The count of a map or a multimap, and then its codecs and its allocator. */
function withOptions(count: string, details: StoredBinding['details']): string {
  const labels = { keys: 'key codec', values: 'value codec', allocator: 'allocator' };
  const options = Object.entries(labels).flatMap(([option, label]) =>
    details[option] === undefined ? [] : `${label} ${quote(String(details[option]))}`,
  );
  return [count, ...options].join(', ');
}

const map: Reader = (core, { ptr, details }, limit) => {
  const { memory } = core;
  const table = new HashTable(core, ptr);
  const show = (entry: Pointer): string =>
    expiryNote(memory, entry) + (tooLarge(valueLengthOf(memory, entry)) ?? preview(valueOf(memory, entry)));
  const summary = withOptions(counted(table.size, 'entry', 'entries'), details);
  return { size: table.size, summary, entries: firstEntries(table, limit, show) };
};

const multimap: Reader = (core, { ptr, details }, limit) => {
  const table = new HashTable(core, ptr);
  const show = (entry: Pointer): string => {
    const members = first(valuesOf(core, entry), MEMBERS_SHOWN);
    return `(${counted(countMembers(core, entry), 'value')}) ${preview(members)}`;
  };
  const summary = withOptions(counted(table.size, 'key'), details);
  return { size: table.size, summary, entries: firstEntries(table, limit, show) };
};

const allocator: Reader = (core, binding, limit) => {
  const cache = Pools.of(core.malloc, binding);
  const pools = cache.pools();
  const size = pools.reduce((sum, { chunks }) => sum + chunks, 0);
  const free = pools.reduce((sum, pool) => sum + pool.free, 0);
  const entries = pools.slice(0, limit).map((pool) => ({
    key: `pool at ${pool.ptr}`,
    value: `${counted(pool.chunks, 'chunk')} of ${counted(pool.chunkSize, 'byte')}, ${grouped(pool.free)} free`,
  }));
  const summary = `${cache.geometry.type}, ${counted(size, 'chunk')} in ${counted(pools.length, 'pool')}, ${grouped(free)} free`;
  return { size, summary, entries };
};

const READERS: Record<Binding['kind'], Reader> = { block, struct, map, multimap, allocator };

/** Runs inside a read. */
export const contentsOf: Reader = (core, binding, limit) => READERS[binding.kind](core, binding, limit);
