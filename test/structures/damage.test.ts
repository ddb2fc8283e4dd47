import { expect } from 'chai';
import { BlockAt, extraIn, BlockKind, tagOf } from '../../src/allocator/block';
import { ControlAt } from '../../src/allocator/control';
import { binFor } from '../../src/allocator/free-spans';
import { Slab } from '../../src/allocator/slab';
import { lengthOf, Span } from '../../src/allocator/span';
import { EncodedKey } from '../../src/encoding/keys';
import { BodyAt } from '../../src/storage/format/body';
import { BindingAt } from '../../src/structures/names/binding';
import { PendingAt } from '../../src/structures/entry/pending';
import { NamesAt } from '../../src/structures/names/control';
import { HashTable } from '../../src/structures/hash-table/hash-table';
import { Root } from '../../src/structures/hash-table/root';
import { entryAt, Slot, slotAt, Table } from '../../src/structures/hash-table/slots';
import { expectCode, plainHeap, unverified } from '../support/fixture';

/** A heap with every kind of record, and where one of each is. It has no checksums, which would speak first. */
function specimen() {
  const heap = unverified(plainHeap());
  const { core } = heap;
  const map = heap.map('m');
  for (let key = 0; key < 500; key++) map.set(`key ${key}`, { key });
  const [narrow, slot] = [heap.malloc(16), heap.malloc(16)];
  const [wide, hole] = Array.from({ length: 140 }, () => heap.malloc(20_000)).slice(5);
  heap.bind('b', wide);
  heap.free(slot);
  heap.free(hole);
  const root = heap.find('m');
  const table = new HashTable(core, root);
  const firstTable = table.directory.tableFor(0);
  const usedSlot = [...Array(Table.MaxSlots).keys()].find((index) => entryAt(core.memory, firstTable, index) !== 0);
  const at = {
    narrow,
    slot,
    wide,
    root,
    hole: hole - Span.Block,
    slab: narrow - 8 * extraIn(tagOf(core.memory, narrow)),
    chunk: [...core.malloc.registry.chunks()][0],
    binding: core.names.find('m').address,
    directory: table.directory.address,
    holeLength: lengthOf(core.memory, hole - Span.Block),
    table: firstTable,
    tableSlot: slotAt(firstTable, usedSlot),
    entry: table.find(new EncodedKey(core.memory.secret, '').set('key 7')),
  };
  return { heap, at };
}

// The record, the byte to change, the bits to flip in it, and what verify must say.
const DAMAGE = [
  ['the count of mallocs', () => ControlAt.Mallocs, 1, /control block counts \d+ live blocks/],
  ['the bytes in use', () => ControlAt.UsedBytes, 8, /control block counts \d+ bytes/],
  ["a free list's bit", () => ControlAt.BinBits + 70, 1, /bit of free list/],
  ["a span's length", (at) => at.wide - Span.Block + 5, 1, /span at \d+ ends beyond the top/],
  ["a span's flags", (at) => at.wide - Span.Block, 2, /wrong flags/],
  ["a free span's footer", (at) => at.hole + 20_016, 8, /wrong footer/],
  ["a free span's link", (at) => at.hole + Span.Links + 8, 8, /free lists: .* is broken/],
  ["a wide block's size", (at) => at.wide + BlockAt.Size + 1, 1, /does not match its span/],
  ["a wide block's registry index", (at) => at.wide + BlockAt.RegistryIndex, 1, /missing from the registry/],
  ["the registry's chunk", (at) => at.chunk, 8, /missing from the registry/],
  ["a narrow block's header", (at) => at.narrow + BlockAt.Tag + 3, 1, /header of the block at/],
  ["a slab's count", (at) => at.slab + Slab.State + 1, 16, /slab at \d+ counts 3 blocks/],
  ['a free slot', (at) => at.slot + BlockAt.Tag, 16, /free slots of the slab/],
  ["a binding's name", (at) => at.binding + BindingAt.Name, 1, /under another name/],
  ["a binding's kind", (at) => at.binding + BindingAt.Kind, 64, /binding at \d+ is unreadable/],
  ['the list of bindings', () => NamesAt.Newest, 8, /^names: /],
  ["a root's count", (at) => at.root + Root.Size, 1, /map "m": its root counts 501 entries/],
  ["a root's id", (at) => at.root + Root.Id, 1, /map "m": its root .* another's id/],
  ['a directory', (at) => at.directory, 8, /^map "m": /],
  ["a table's count", (at) => at.table + Table.Count, 1, /map "m": the table at \d+ counts/],
  ["an entry's key", (at) => at.entry, 1, /map "m": .* cannot be found by its key/],
  ["an entry's value", (at) => at.entry + 'key 7'.length, 0x2f, /map "m": the value .* is unreadable/],
  ['the top', () => BodyAt.Top, 8, /^spans: /],
  ['the secret', () => BodyAt.Secret, 1, /cannot be found by its key/],
  ["the registry's count", () => ControlAt.RegistryCount, 16, /registry counts/],
  ["the registry's first spans", () => ControlAt.FirstRegistryChunk, 8, /missing from the registry/],
  ['the head of a free list', (at) => ControlAt.Bins + 8 * binFor(at.holeLength) + 1, 1, /^free list/],
  ['the head of a slab list', () => ControlAt.SlabLists + 8 * (Slab.UserLists + 1), 8, /^slab list/],
  ["a slab's link", (at) => at.slab + Slab.Links + 8, 8, /slab lists: .* is broken/],
  ["a slab's size class", (at) => at.slab + Slab.Tag + 3, 64, /header of the slab at \d+ makes no sense/],
  ["a wide block's kind", (at) => at.wide + BlockAt.Tag, 1, /of no known kind/],
  ["a bound block's serial", (at) => at.wide + BlockAt.Aux, 1, /block "b" is left dangling/],
  ['the root of the names', () => NamesAt.Names + Root.Size, 1, /names: its root counts 3 entries/],
  ["a binding's target", (at) => at.binding + BindingAt.Target, 8, /map "m": its root .* not a live block/],
  ["a binding's hidden one", (at) => at.binding + BindingAt.Hidden + 2, 2, /name "m": its binding at/],
  ['the root of the entries pending free', () => PendingAt.Table + Root.Size, 1, /^deleted entries: /],
  ["a root's depth", (at) => at.root + Root.Depth, 64, /map "m": the tables under the root/],
  ["a root's count of expiring entries", (at) => at.root + Root.Expiring, 1, /counts 1 expiring entries/],
  ["a root's count of tables", (at) => at.root + Root.Tables, 8, /its root counts \d+ tables/],
  ["a directory's id", (at) => at.directory + BlockAt.Aux, 1, /map "m": the directory at \d+ has another's id/],
  ["a table's id", (at) => at.table + BlockAt.Aux, 1, /map "m": the table at \d+ has another's id/],
  ["a table's depth", (at) => at.table + Table.Depth, 8, /map "m": the tables under the root/],
  ["a slot's hash", (at) => at.tableSlot + Slot.Hash + 2, 1, /map "m": .* cannot be found by its key/],
  ["a slot's pointer", (at) => at.tableSlot + Slot.Entry, 8, /map "m": its entry at \d+ is not a live block/],
  ["an entry's header", (at) => at.entry + BlockAt.Aux + 3, 128, /map "m": the header of the entry/],
];

describe('verify names damage to', () => {
  for (const [record, offsetIn, bits, problem] of DAMAGE) {
    it(record, () => {
      const { heap, at } = specimen();
      expect(heap.verify()).to.deep.equal({ ok: true, problems: [] });
      heap.core.memory.peek(offsetIn(at), 1)[0] ^= bits;
      const { ok, problems } = heap.verify();
      expect(problems.join('\n')).to.match(new RegExp(problem, 'm'));
      expect(ok).to.equal(false);
    });
  }

  it('the books, by a block that nothing owns', () => {
    const { heap } = specimen();
    const ptr = heap.transaction(() => heap.core.malloc.allocate(8, BlockKind.Entry, 0));
    expect(heap.verify().problems).to.deep.equal([`the entry at ${ptr} is leaked: nothing owns it`]);
  });
});

describe('a registry whose count is far too high', () => {
  for (const count of [2 ** 24, 2 ** 16 + 50_000]) {
    it(`refuses a malloc, which changes nothing, at ${count}`, () => {
      const { heap } = specimen();
      const { memory } = heap.core;
      memory.peek(ControlAt.RegistryCount, 4).writeUInt32LE(count);
      const { size } = memory;
      expect(expectCode('HEAP_CORRUPT', () => heap.malloc(50_000)).message).to.include('registry counts');
      expect(memory.size).to.equal(size);
    });
  }
});
