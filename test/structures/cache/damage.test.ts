import { deepStrictEqual } from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { Heap, HeapError } from '../../../src';
import { BlockAt } from '../../../src/allocator/block';
import { salvage } from '../../../src/inspect';
import { CacheTable } from '../../../src/structures/cache/cache-table';
import { Segment } from '../../../src/structures/cache/queue';
import { CacheRoot } from '../../../src/structures/cache/root';
import { PendingAt } from '../../../src/structures/entry/pending';
import { Root } from '../../../src/structures/hash-table/root';
import { useStoppedClock } from '../../support/clock';
import { placeOf } from '../../support/damage';
import { expectCode, openHeap, pathOf, tempPath, unverified } from '../../support/fixture';
import { repack } from '../../support/repack';
import { randomInts } from '../../support/seed';

const BODY = 65536;
const ENTRIES = 400;
const HOUR = 3_600_000;
const BYSTANDER = Buffer.alloc(3000, 0xa5);
/** The fields of a queue, from docs/format.md. */
const QUEUE = { first: 0, last: 8, popped: 16, pushed: 20, bytes: 24 };

const OF_A_LEAKED_BLOCK = /is leaked|does not match its span/;

const valueOf = (key) => `the value of ${key}`;

const tableIn = ({ core }) => new CacheTable(core, core.names.find('c').ptr, core.names.find('c'));

function store(cache, from, count, options = undefined) {
  for (let key = from; key < from + count; key++) cache.set(key, valueOf(key), options);
}

/** The file of a full cache that has each of its records, with users' blocks between them. */
function build(limits) {
  const path = tempPath();
  const heap = Heap.open(path, { durability: 'process' });
  const reader = Heap.open(path, { readOnly: true });
  const cache = heap.cache('c', { ...limits, ttl: HOUR });
  const bystanders = [];
  for (let key = 0; key < 3 * ENTRIES; key++) {
    const before = heap.core.memory.top;
    store(cache, key, 1);
    if (key % 3 === 0) cache.get(key);
    if (heap.core.memory.top === before) continue;
    bystanders.push(heap.malloc(BYSTANDER.length));
    heap.write(bystanders.at(-1), BYSTANDER);
  }
  heap.transaction(() => {
    const { segments } = tableIn(heap);
    for (const segment of [segments.take(), segments.take()]) segments.giveBack(segment);
  });
  heap.close();
  reader.close();
  return { file: readFileSync(path), bystanders };
}

const built = {};

/** An open copy of that file, and where each record is. */
function specimen(limits = { maxEntries: ENTRIES }) {
  const { file, bystanders } = (built[JSON.stringify(limits)] ??= build(limits));
  const path = tempPath();
  writeFileSync(path, file);
  // With a second handle open, the hints that the cache has outgrown stay retired.
  unverified(openHeap(path, { readOnly: true }));
  const heap = unverified(openHeap(path));
  const { memory } = heap.core;
  const [cache, table] = [heap.cache('c'), tableIn(heap)];
  const { root } = table;
  const at = {
    root,
    small: root + CacheRoot.Small,
    main: root + CacheRoot.Main,
    segments: [...table.main.allSegments()],
    spares: table.segments.spares,
    hints: table.hints.checkedBlock,
    deadlines: table.deadlines.block,
    retired: memory.u64(PendingAt.Hints),
    entry: placeOf(heap, 'c', 3 * ENTRIES - 1).entry,
  };
  const flip = (offset, bits) => void (memory.peek(offset, 1)[0] ^= bits);
  const expectBystandersWhole = () => {
    for (const ptr of bystanders)
      expect(memory.peek(ptr, BYSTANDER.length).equals(BYSTANDER), 'a block').to.equal(true);
  };
  return { heap, memory, cache, at, flip, expectBystandersWhole };
}

const ticketOfLastItem = ({ segments }) => segments.at(-2) + Segment.Bytes - 8;

// The record, the byte to change, the bits to flip in it, and what verify must say.
const DAMAGE = [
  ['the count of entries', (at) => at.root + Root.Size + 1, 2, /its root counts 912 entries/],
  ['the count of bytes', (at) => at.root + CacheRoot.EntryBytes, 1, /its root counts \d+ bytes/],
  ["a queue's first segment", (at) => at.main + QUEUE.first, 8, /the queues under the root/],
  ["a queue's last segment", (at) => at.main + QUEUE.last, 8, /the links of the queue/],
  ["a queue's count of pops", (at) => at.main + QUEUE.popped + 2, 1, /cache "c": /],
  ["a queue's count of pushes", (at) => at.small + QUEUE.pushed + 3, 64, /cache "c": /],
  ["a queue's count of bytes", (at) => at.small + QUEUE.bytes, 1, /a queue counts \d+ bytes/],
  ["a segment's next", (at) => at.segments[1] + Segment.Next, 8, /the queues under the root/],
  ["a segment's previous", (at) => at.segments[1] + Segment.Previous, 8, /the links of the queue/],
  ["a segment's id", (at) => at.segments[1] + BlockAt.Aux, 1, /the queues under the root/],
  ["an item's hash", (at) => ticketOfLastItem(at) - 4, 1, /its queues have 399 entries/],
  ["an item's ticket", ticketOfLastItem, 1, /its queues have 399 entries/],
  ["an item's bytes", (at) => ticketOfLastItem(at) + 4, 1, /a queue counts \d+ bytes/],
  ['the pointer to the spares', (at) => at.root + CacheRoot.Spare, 8, /the queues under the root/],
  ["the first spare's next", (at) => at.spares[0] + Segment.Next, 8, /the queues under the root/],
  ["the last spare's next", (at) => at.spares[1] + Segment.Next, 8, /the queues under the root/],
  ['the pointer to the hints', (at) => at.root + CacheRoot.Hints, 8, /the hints at \d+ are unreadable/],
  ['the size of the hints', (at) => at.hints + BlockAt.Size + 1, 1, /the hints at \d+ are unreadable/],
  ['the id of the hints', (at) => at.hints + BlockAt.Aux, 1, /the hints at \d+ are unreadable/],
  ['the pointer to the retired hints', () => PendingAt.Hints, 8, /the retired hints at \d+ are unreadable/],
  ['the link of retired hints', (at) => at.retired, 8, /the retired hints at \d+ are unreadable/],
  ['the pointer to the deadlines', (at) => at.root + CacheRoot.Deadlines, 8, /its deadlines at \d+ is not a live/],
  ['the id of the deadlines', (at) => at.deadlines + BlockAt.Aux, 1, /the deadlines at \d+ are unreadable/],
  ['the earliest deadline', (at) => at.deadlines + 15, 64, /its deadlines at \d+ are out of order/],
  ["a range's deadline", (at) => at.deadlines + 127, 32, /has no deadline/],
  ["an entry's ticket", (at) => at.entry + 8 + valueOf(3 * ENTRIES - 1).length, 1, /fails its checksum/],
];

describe('damage to a cache', () => {
  const advance = useStoppedClock();

  describe('is named by verify, spoils no entry for salvage, and does not keep it from being cleared:', () => {
    for (const [record, offsetIn, bits, problem] of DAMAGE) {
      it(record, () => {
        const { heap, cache, at, flip, expectBystandersWhole } = specimen();
        expect(heap.verify().problems).to.deep.equal([]);
        const entries = new Map(cache);
        flip(offsetIn(at), bits);
        expect(heap.verify().problems.join('\n')).to.match(problem);

        const [copy, out] = [tempPath(), tempPath()];
        writeFileSync(copy, readFileSync(pathOf(heap)));
        salvage(copy, out);
        if (record === "an entry's ticket") entries.delete(3 * ENTRIES - 1);
        deepStrictEqual(new Map(openHeap(out, { readOnly: true }).cache('c')), entries);

        cache.clear();
        store(cache, 0, ENTRIES + 100);
        expect(cache.size).to.equal(ENTRIES);
        expect(heap.verify().problems.filter((each) => !OF_A_LEAKED_BLOCK.test(each))).to.deep.equal([]);
        expectBystandersWhole();
      });
    }
  });

  it('is cleared from a queue that has no segment', () => {
    const { heap, cache, at, flip } = specimen();
    cache.clear();
    flip(at.main + QUEUE.pushed, 1);
    expect(heap.verify().ok).to.equal(false);
    cache.clear();
    expect(heap.verify().problems).to.deep.equal([]);
  });

  it('does not make a sweep endless, if a deadline is earlier than all below it', () => {
    const { heap, cache, at, flip } = specimen();
    flip(at.deadlines + 15, 64);
    expect(cache.sweep()).to.equal(0);
    expect(heap.verify().problems).to.deep.equal([]);
  });

  for (const [count, limits, field, raise] of [
    ['entries', { maxEntries: ENTRIES }, Root.Size, ENTRIES - 10],
    ['bytes', { maxBytes: 40_000 }, CacheRoot.EntryBytes, 39_000],
  ]) {
    it(`does not have it emptied, if the count of ${count} is too high`, () => {
      const { heap, memory, cache, at } = specimen(limits);
      const entries = new Map(cache);
      memory.peek(at.root + field, 4).writeUInt32LE(memory.u32(at.root + field) + raise);
      expect(expectCode('HEAP_CORRUPT', () => cache.set('new', 1)).message).to.include('more than its bounds');
      expectCode('HEAP_CORRUPT', () => heap.cache('c', { ttl: 1 }));
      for (const [key, value] of entries) expect(cache.get(key)).to.equal(value);
    });
  }

  it('lets no hit store beyond hints whose size has doubled', () => {
    const { memory, cache, at, expectBystandersWhole } = specimen();
    memory.peek(at.hints + BlockAt.Size, 4).writeUInt32LE(2 * memory.u32(at.hints + BlockAt.Size) - 8);
    const before = memory.copyOut(BODY, memory.top - BODY);
    for (const key of cache.keys()) expect(cache.get(key)).to.equal(valueOf(key));
    expect(memory.peek(BODY, before.length).equals(before)).to.equal(true);
    expectBystandersWhole();
  });

  it('lets no cache take retired hints whose size has doubled', () => {
    const { heap, memory, at, expectBystandersWhole } = specimen();
    memory.peek(at.retired + BlockAt.Size, 4).writeUInt32LE(2 * memory.u32(at.retired + BlockAt.Size) - 8);
    store(heap.cache('other', { maxEntries: ENTRIES }), 0, ENTRIES);
    expectBystandersWhole();
  });

  for (const [record, offsetIn, bits] of [
    ['size', (segment) => segment + BlockAt.Tag + 1, 32],
    ['link', (segment) => segment + Segment.Previous, 8],
  ]) {
    it(`keeps a segment with a damaged ${record} in its place, and lets other blocks move`, () => {
      const { heap, memory, cache, at, flip, expectBystandersWhole } = specimen();
      flip(offsetIn(at.segments[1]), bits);
      repack(heap);
      expect(placeOf(heap, 'c', 3 * ENTRIES - 1).entry).not.to.equal(at.entry);
      expect(memory.u64(memory.u64(at.main + QUEUE.first) + Segment.Next)).to.equal(at.segments[1]);
      for (const [key, value] of cache) expect(value).to.equal(valueOf(key));
      expectBystandersWhole();
    });
  }

  it('of any kind gives no wrong value, no wild store and no mass eviction, and verify notices what a call does', () => {
    const random = randomInts();
    const { heap, memory, at, flip, expectBystandersWhole } = specimen({ maxEntries: ENTRIES, maxBytes: 50_000 });
    const sound = memory.copyOut(BODY, memory.top - BODY);
    const ranges = [
      ...Array(4).fill([at.root + CacheRoot.EntryBytes, CacheRoot.Bytes - CacheRoot.EntryBytes]),
      [at.root + Root.Size, 16],
      [at.segments[0] - 8, Segment.Bytes],
      ...[at.segments[1], at.segments.at(-1), ...at.spares].map((segment) => [segment - 8, 24]),
      ...[at.hints, at.retired].map((hints) => [hints - 12, 20]),
      [at.deadlines - 8, 136],
      [PendingAt.Hints, 8],
    ];
    let refusals = 0;
    for (let round = 0; round < Number(process.env.DAMAGE_ROUNDS ?? 40); round++) {
      memory.peek(BODY, sound.length).set(sound);
      const [start, length] = ranges[random(ranges.length)];
      const [offset, bits] = [start + random(length), random(3) === 0 ? 1 + random(255) : 1 << random(8)];
      flip(offset, bits);
      const where = `bits ${bits} of byte ${offset - start} at ${start} of ${JSON.stringify(at)}`;
      const isNoticed = !heap.verify().ok;
      const cache = heap.cache('c');
      const calls = [
        () => [...cache.keys()].forEach((key) => expect(cache.get(key), where).to.equal(valueOf(key))),
        () => (store(cache, -1, 1), expect([...cache.keys()].length, where).to.be.above(ENTRIES - 5)),
        () => store(cache, 5000, 150, { ttl: 1 }),
        () => (advance(1), cache.sweep()),
        () => store(cache, 6000, ENTRIES),
        () => [...cache].forEach(([key, value]) => expect(value, where).to.equal(valueOf(key))),
        () => heap.dump(),
        () => heap.drop('c'),
      ];
      for (const call of calls) {
        try {
          call();
        } catch (error) {
          if (!(error instanceof HeapError)) throw error;
          expect([error.code, isNoticed], `${error.message}: ${where}`).to.deep.equal(['HEAP_CORRUPT', true]);
          refusals++;
        }
      }
      if (!isNoticed) expect(heap.verify().problems, where).to.deep.equal([]);
      expectBystandersWhole();
    }
    expect(refusals).to.be.above(0);
  });
});

describe('a ticket that is given again after 2³² new entries', () => {
  it('does not take the older entry out of its queue', () => {
    const heap = openHeap();
    const cache = heap.cache('c', { maxEntries: 2 }).set('first', 1).set('second', 2);
    heap.transaction(() => heap.core.memory.setU32(heap.find('c') + CacheRoot.LastTicket, 0));
    // A large entry is stored before the eviction, which then meets the first one's item.
    cache.set('third', 'v'.repeat(2000));
    expect([...cache.keys()]).to.have.members(['second', 'third']);
    expect(heap.verify().problems).to.deep.equal([]);
  });
});
