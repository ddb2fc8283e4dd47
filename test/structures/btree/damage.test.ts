import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { Heap, HeapError } from '../../../src';
import { BlockAt } from '../../../src/allocator/block';
import { salvage } from '../../../src/inspect';
import { BTree } from '../../../src/structures/btree/btree';
import { countOf, Node, Slot, slotAt } from '../../../src/structures/btree/node';
import { RangeRemoval } from '../../../src/structures/btree/range-removal';
import { TreeRoot } from '../../../src/structures/btree/root';
import { PendingAt } from '../../../src/structures/entry/pending';
import { flipBits } from '../../support/damage';
import { expectCode, openHeap, pathOf, plainHeap, reopen, tempPath, tracked, unverified } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';
import { rolledBack } from '../../support/model';
import { randomInts } from '../../support/seed';

const COUNT = 500;
const VICTIM = 201;
/** The keys of ten neighbours have one head, so a search among them has to read whole keys. */
const keyOf = (number) => `${`${Math.floor(number / 10)}`.padStart(3, '0')} and then ${number % 10}`;
const ALL = Array.from({ length: COUNT }, (_, number) => [keyOf(number), `value ${number}`]);
const OTHERS = ALL.toSpliced(VICTIM, 1);

/** A sorted map of two levels, and where the records around one of its keys are. */
function specimen(heap = tracked(Heap.memory())) {
  const map = heap.sortedMap('m').setMany(ALL);
  const binding = heap.core.names.find('m');
  const tree = new BTree(heap.core, binding.ptr, binding);
  tree.seekStart(keyOf(VICTIM));
  const { nodes, indexes, entry } = tree.path;
  const [leaf, top] = nodes;
  const at = {
    root: tree.root,
    top,
    leaf,
    entry,
    slot: slotAt(leaf, indexes[0]),
    child: slotAt(top, indexes[1]),
    binding: binding.address,
  };
  const flip = (offset, bits = 1) => (unverified(heap).core.memory.peek(offset, 1)[0] ^= bits);
  return { heap, map, tree, at, flip };
}

/** What an iterator gives if its caller goes on after each HEAP_CORRUPT. */
function drained(iterator) {
  const seen = [];
  while (seen.length <= COUNT) {
    try {
      const { done, value } = iterator.next();
      if (done) break;
      seen.push(value);
    } catch (error) {
      seen.push(error.code);
    }
  }
  return seen;
}

describe('in a sorted map', () => {
  // The byte to change, the bits to flip in it, and what verify must say.
  const DAMAGE = {
    "the root's count": [(at) => at.root + TreeRoot.Size, 1, /its root counts 501 entries, of 500/],
    "the root's count of expiring entries": [(at) => at.root + TreeRoot.Expiring, 1, /counts 1 expiring entries, of 0/],
    "the root's id": [(at) => at.root + BlockAt.Aux, 1, /root at \d+ has another's id/],
    'the pointer to the top': [(at) => at.root + TreeRoot.Top, 8, /its node at \d+ is not a live block/],
    "a node's id": [(at) => at.leaf + BlockAt.Aux, 1, /header of the node at \d+ makes no sense/],
    "a node's level": [(at) => at.leaf + Node.Level, 1, /header of the node at \d+ makes no sense/],
    "a node's count of slots": [(at) => at.leaf + Node.Count, 2, /counts 62 entries for a child, of 60/],
    "a node's prefix length": [(at) => at.leaf + Node.PrefixLength, 8, /longer prefix than its fences share/],
    "a leaf's fence": [(at) => at.leaf + Node.Fence, 1, /does not agree with a fence/],
    "a child's head": [(at) => at.child + Slot.Head, 1, /does not agree with a fence/],
    "a child's count": [(at) => at.child + Slot.Entries, 1, /counts 63 entries for a child, of 62/],
    "an entry's head": [(at) => at.slot + Slot.Head, 1, /cannot be found by its key/],
    "an entry's hash": [(at) => at.slot + Slot.Hash, 1, /cannot be found by its key/],
    "an entry's value": [(at) => at.entry + 15, 1, /of the key '020 and then 1', fails its checksum/],
  };
  for (const [record, [offsetIn, bits, problem]] of Object.entries(DAMAGE)) {
    it(`verify names damage to ${record}`, () => {
      const { heap, at, flip } = specimen();
      flip(offsetIn(at), bits);
      expect(heap.verify().problems.join('\n')).to.match(problem);
    });
  }

  const ENTRY_DAMAGE = {
    value: [(at) => at.entry + 15, 1],
    'key, which makes it greater': [(at) => at.entry + 6, 0x80],
    'key, which makes it less': [(at) => at.entry + 6, 0x40],
    'key length': [(at) => at.entry + BlockAt.Aux + 1, 0x40],
    pointer: [(at) => at.slot + Slot.Pointer + 4, 1],
  };
  for (const [part, [offsetIn, bits]] of Object.entries(ENTRY_DAMAGE)) {
    it(`damage to an entry's ${part} spoils only that entry, which can be replaced or removed`, () => {
      const { heap, map, at, flip } = specimen();
      flip(offsetIn(at), bits);
      expectCode('HEAP_CORRUPT', () => map.get(keyOf(VICTIM)));
      expect(map.getMany(OTHERS.map(([key]) => key))).to.deep.equal(OTHERS.map(([, value]) => value));
      const withError = ALL.with(VICTIM, 'HEAP_CORRUPT');
      expect([drained(map.entries()), drained(map.entries({ reverse: true })).reverse()]).to.deep.equal([
        withError,
        withError,
      ]);
      for (const number of [VICTIM - 1, VICTIM + 2, VICTIM + 5])
        expect(map.first({ gte: keyOf(number) })).to.deep.equal(ALL[number]);
      for (const range of [{ lt: keyOf(VICTIM) }, { lte: keyOf(VICTIM - 1) }]) {
        expect([...map.entries(range)]).to.deep.equal(ALL.slice(0, VICTIM));
      }
      expectCode('HEAP_CORRUPT', () => map.last({ lt: keyOf(VICTIM + 1) }));
      expect([map.first({ gte: keyOf(VICTIM + 1) }), map.count({ gte: keyOf(VICTIM + 1) })]).to.deep.equal([
        ALL[VICTIM + 1],
        COUNT - VICTIM - 1,
      ]);

      const mends = [
        () => map.set(...ALL[VICTIM]),
        () => map.delete(keyOf(VICTIM)),
        () => map.deleteRange({ prefix: '020' }),
      ];
      const expected = [ALL, OTHERS, ALL.toSpliced(200, 10)];
      for (const [index, mend] of mends.entries()) {
        rolledBack(heap, () => (mend(), expect([...map]).to.deep.equal(expected[index])));
      }
    });
  }

  it('a damaged key among full leaves does not keep them from splitting, or mislead later searches', () => {
    const { map, at, flip } = specimen();
    flip(at.entry + 1, 0x40);
    const added = ALL.flatMap(([key]) => ['a', 'b', 'c'].map((end) => [key + end, '']));
    for (const entry of added.toReversed()) map.set(...entry);
    expect([...OTHERS, ...added].filter(([key, value]) => map.get(key) !== value)).to.deep.equal([]);
  });

  it("a slot that points to another key's entry hides no other key once its leaf splits", () => {
    for (const [index, other] of [29, 30, 31].flatMap((index) =>
      [-20, -3, 3, 20].map((step) => [index, index + step]),
    )) {
      const { heap, map, at } = specimen();
      const [slot, otherSlot] = [index, other].map((number) => slotAt(at.leaf, number) + Slot.Pointer);
      const { memory } = unverified(heap).core;
      const first = ALL.findIndex(([key]) => (map.get(key), map.index.tree.path.leaf === at.leaf));
      memory.peek(slot, 8).set(memory.peek(otherSlot, 8));
      const added = Array.from({ length: 62 }, (_, step) => [`${keyOf(first + ((step * 37 + 5) % 62))}+`, '']);
      for (const entry of added) map.set(...entry);
      const missed = [...ALL.toSpliced(first + index, 1), ...added].filter(([key, value]) => map.get(key) !== value);
      expect(missed, `${index} to ${other}`).to.deep.equal([]);
    }
  });

  it('a damaged key stays where it can be found while keys are appended after it', () => {
    const heap = unverified(tracked(Heap.memory()));
    const map = heap.sortedMap('m');
    const user = (number) => `user:${`${number}`.padStart(6, '0')}`;
    for (let number = 0; number < 300; number++) {
      map.set(user(number), number);
      if (number === 20) heap.core.memory.peek(map.index.find() + 9, 1)[0] ^= 8;
    }
    expectCode('HEAP_CORRUPT', () => map.get(user(20)));
    expect([map.delete(user(20)), [...map].length]).to.deep.equal([true, 299]);
  });

  it('deleteRange refuses a bound that a damaged key could lie on either side of', () => {
    const { map, at, flip } = specimen();
    flip(at.entry + 6, 0x40);
    expectCode('HEAP_CORRUPT', () => map.deleteRange({ gte: `${keyOf(VICTIM)}+` }));
    expect([
      map.deleteRange({ gte: keyOf(VICTIM + 1) }),
      map.deleteRange({ lte: keyOf(VICTIM - 1) }),
      map.size,
    ]).to.deep.equal([COUNT - VICTIM - 1, VICTIM, 1]);
  });

  it('with no checksums, a key that damage has put out of order does not cut a scan short in silence', () => {
    for (const reverse of [false, true]) {
      const { map, at, flip } = specimen(plainHeap());
      flip(at.entry, reverse ? 0x10 : 0x40);
      expectCode('HEAP_CORRUPT', () => [...map.keys({ reverse })]);
    }
  });

  it('a damaged count keeps neither a map with expiry from being written, nor any from being dropped', () => {
    for (const offsetIn of [(at) => at.root + TreeRoot.Size, (at) => at.child + Slot.Entries]) {
      const { heap, map, at, flip } = specimen();
      map.expire(keyOf(0), { ttl: 1e9 });
      flip(offsetIn(at), 4);
      expect([map.set('new', 1).get('new'), heap.drop('m'), heap.stats().usedBytes]).to.deep.equal([1, true, 0]);
    }
  });

  it('clear mends the damaged counts of an empty map', () => {
    for (const field of [TreeRoot.Size, TreeRoot.Expiring]) {
      const { heap, map, at, flip } = specimen();
      map.clear();
      flip(at.root + field, 4);
      map.clear();
      expect([map.size, ...heap.verify().problems]).to.deep.equal([0]);
    }
  });

  it('a slot whose hash is wrong in two bits does not let its key be stored twice', () => {
    const { map, at, flip } = specimen();
    flip(at.slot + Slot.Hash, 3);
    expectCode('HEAP_CORRUPT', () => map.set(keyOf(VICTIM), 'again'));
  });

  it('a search stays inside a node that a writer has used again since it was checked', () => {
    const { heap, at, flip } = specimen();
    flip(at.leaf + Node.Count, 0xc0);
    expect(countOf(heap.core.memory, at.leaf)).to.equal(Node.MaxSlots);
  });

  it('a damaged inner node neither lets a key be stored twice, nor deleteRange take one outside its range', () => {
    const { map, at, flip } = specimen();
    flip(at.child + Slot.Head + 3, 0x40);
    expectCode('HEAP_CORRUPT', () => map.set(keyOf(VICTIM), 'again'));
    expectCode('HEAP_CORRUPT', () => map.deleteRange({ gte: keyOf(VICTIM + 5) }));
    expect(map.size).to.equal(COUNT);
  });

  it('every call ends, with a right answer or a HeapError, whatever bit of a node is flipped', () => {
    const random = randomInts();
    const values = new Map(ALL);
    let failures = 0;
    for (let round = 0; round < 150; round++) {
      const { heap, map, at, flip } = specimen();
      const [start, length] = [
        [at.root, 40],
        [at.top, 200],
        [at.leaf, 32],
        [at.slot + 8, 16],
        [at.leaf + Node.Fence + 8, 8],
      ][random(5)];
      flip(start - 8 + random(length), 1 << random(8));
      const expectRight = (entries) =>
        expect(
          entries.filter(([key, value], index) => values.get(key) !== value || key <= entries[index - 1]?.[0]),
        ).to.deep.equal([]);
      const calls = [
        () => heap.dump() && heap.verify(),
        () => expectRight([...map.entries({ offset: random(300) })]),
        () => expectRight([...map.entries({ lt: keyOf(300), reverse: true })].reverse()),
        () =>
          map
            .setMany(
              ALL.slice(150, 250).map(([key]) => [`${key}+`, 1]),
              { ttl: 0 },
            )
            .sweep(),
        () => ALL.slice(190, 260).forEach(([key]) => map.delete(key)),
        () => map.deleteRange({ gt: keyOf(100), lt: keyOf(400) }),
        () => heap.drop('m'),
      ];
      for (const call of calls) {
        try {
          call();
        } catch (error) {
          if (!(error instanceof HeapError)) throw error;
          failures++;
        }
      }
      heap.close();
    }
    expect(failures).to.be.above(0);
  });
});

for (const checksums of [true, false]) {
  describe(`salvage of a sorted map ${checksums ? 'with' : 'without'} checksums, and with no second copy,`, () => {
    const lone = () => specimen(openHeap(tempPath(), { checksums, durability: 'process' }));

    function salvagedWithZeros(heap, ...ranges) {
      unverified(heap).close();
      const [bytes, out] = [readFileSync(pathOf(heap)), tempPath()];
      for (const [start, length] of ranges) bytes.fill(0, start, start + length);
      writeFileSync(pathOf(heap), bytes);
      return { report: salvage(pathOf(heap), out), saved: openHeap(out) };
    }

    const PLACES = {
      'its root': (at) => [at.root - 8, 40],
      "its root's fields": (at) => [at.root, 32],
      'its top node': (at) => [at.top - 8, 512],
      "a leaf's header": (at) => [at.leaf - 8, 512],
      "a leaf's slots": (at) => [at.leaf + 256, 512],
      'its binding': (at) => [at.binding - 8, 48],
    };
    for (const [place, rangeIn] of Object.entries(PLACES)) {
      it(`keeps its entries, and brings no deleted one back, if ${place} is zeroed`, () => {
        const { heap, map, at } = lone();
        map.deleteRange({ prefix: '04' });
        const { report, saved } = salvagedWithZeros(heap, rangeIn(at));
        expect(report.names).to.have.length(1);
        const copy = saved.sortedMap('m');
        expect([...copy]).to.deep.equal(ALL.slice(0, 400).filter(([key]) => copy.has(key)));
        // With no checksum, the entry just before a lost header cannot be shown to be whole.
        expect(copy.size).to.be.at.least(checksums ? 400 : 399);
      });
    }

    it('loses only an entry that is zeroed, and says so', () => {
      const { heap, at } = lone();
      const { report, saved } = salvagedWithZeros(heap, [at.entry, 16]);
      expect([report.names[0].lost, ...saved.sortedMap('m')]).to.deep.equal([1, ...OTHERS]);
    });

    it('brings no deleted range back from an open heap whose list of pending blocks is broken', () => {
      const { heap, tree } = lone();
      heap.transaction(() => new RangeRemoval(tree, { from: keyOf(10), to: keyOf(490) }).moveAside());
      const [copy, out] = [copyHeap(pathOf(heap)), tempPath()];
      flipBits(copy, PendingAt.Blocks + 4);
      salvage(copy, out);
      expect([...openHeap(out).sortedMap('m')]).to.deep.equal(ALL.toSpliced(10, 480));
    });

    it('leaves out what a death on a full disk has left pending free, which the next open frees', () => {
      const leaveOrphans = () => {
        const { heap, tree, at } = lone();
        heap.transaction(() => new RangeRemoval(tree, { from: keyOf(10), to: keyOf(490) }).moveAside());
        expect(heap.verify().problems).to.deep.equal([]);
        return { heap, at };
      };
      const kept = ALL.toSpliced(10, 480);
      const { heap, at } = leaveOrphans();
      expect([...salvagedWithZeros(heap, [at.root - 8, 40]).saved.sortedMap('m')]).to.deep.equal(kept);
      const reopened = reopen(leaveOrphans().heap);
      expect([reopened.stats().liveBlocks < 30, ...reopened.sortedMap('m')]).to.deep.equal([true, ...kept]);
    });
  });
}
