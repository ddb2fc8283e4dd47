import { expect } from 'chai';
import { Heap, HeapError, pointerOf, struct, text } from '../../src';
import { BlockAt, BlockKind } from '../../src/allocator/block';
import { Pool, poolOf } from '../../src/allocator/pool';
import { EncodedKey } from '../../src/encoding/keys';
import { BindingAt } from '../../src/structures/names/binding';
import { Pools } from '../../src/structures/pools/pools';
import { Inline } from '../../src/structures/multimap/inline';
import { ownedRootOf, valueStartOf } from '../../src/structures/entry/entry';
import { HashTable } from '../../src/structures/hash-table/hash-table';
import { Root } from '../../src/structures/hash-table/root';
import { expectCode, plainHeap, tracked, unverified } from '../support/fixture';
import { randomInts } from '../support/seed';

const Job = struct({ id: 'u32', title: text(2000) });
const GEOMETRY = { chunkSize: 24, chunks: 4 };

/** A heap with a struct, a multimap and a cached allocator, and where each of their records is. */
function specimen(checksums = false) {
  const heap = unverified(checksums ? tracked(Heap.memory()) : plainHeap());
  const { core } = heap;
  const { memory } = core;
  const job = heap.findOrCreate('job', Job);
  const tags = heap.multiMap('tags');
  tags.bind('few', ['a', 'b']);
  tags.bind('many', [...'abcdefghijkl']);
  const pool = heap.cascadedAllocator('pool', GEOMETRY);
  const map = heap.map('map', { allocator: pool }).set('key', 'value');
  const [chunk, freeChunk, , newer] = Array.from({ length: 4 }, () => pool.malloc(20));
  pool.free(freeChunk);

  const entryOf = (name, key) => new HashTable(core, heap.find(name)).find(new EncodedKey(memory.secret, '').set(key));
  const inBinding = (name, words) => {
    const { address } = core.names.find(name);
    return address + memory.peek(address, 200).indexOf(words, BindingAt.Name + name.length);
  };
  const nested = ownedRootOf(memory, entryOf('tags', 'many'));
  const at = {
    chunk,
    freeChunk,
    nested,
    inBinding,
    job: pointerOf(job),
    binding: core.names.find('job').address,
    pool: poolOf(memory, chunk),
    newerPool: poolOf(memory, newer),
    allocator: heap.find('pool'),
    map: heap.find('map'),
    multimap: heap.find('tags'),
    inline: valueStartOf(memory, entryOf('tags', 'few')),
    owner: valueStartOf(memory, entryOf('tags', 'many')),
    member: new HashTable(core, nested).allEntries().next().value,
  };
  return { heap, at, job, tags, pool, map };
}

// The record, the byte to change, the bits to flip in it, and what verify must say.
const DAMAGE = [
  ["a struct's layout", (at) => at.inBinding('job', 'u32'), 1, /struct "job": the layout .* is unreadable/],
  ["a text's size in a layout", (at) => at.inBinding('job', '2000'), 1, /struct "job": .* smaller than its layout/],
  ["a struct's serial", (at) => at.job + BlockAt.Aux, 1, /struct "job" is left dangling/],
  ['a binding, by a kind of the future', (at) => at.binding + BindingAt.Kind, 64, /this release knows no kind 66/],
  ['a block, by a kind of the future', (at) => at.allocator + BlockAt.Tag, 5, /block at \d+ is of no known kind/],
  ["a multimap's count", (at) => at.multimap + Root.Size, 1, /multimap "tags": its root counts 3 entries/],
  ["an inline value's length", (at) => at.inline + Inline.Length, 64, /multimap "tags": the values .* are unreadable/],
  ["an inline value's type", (at) => at.inline + Inline.Type, 64, /multimap "tags": the values .* are unreadable/],
  ['an inline list, by ending it', (at) => at.inline + Inline.Type, 255, /multimap "tags": .* has no values/],
  [
    'an inline value, by repeating another',
    (at) => at.inline + Inline.Bytes,
    3,
    /multimap "tags": .* has a value twice/,
  ],
  ["the pointer to a key's table", (at) => at.owner, 8, /multimap "tags": its root at \d+ is not a live block/],
  ["the count of a key's table", (at) => at.nested + Root.Size, 1, /multimap "tags": its root counts 13 entries/],
  ["the id of a key's table", (at) => at.nested + BlockAt.Aux, 1, /multimap "tags": .* root with another's id/],
  ["a value in a key's table", (at) => at.member, 64, /multimap "tags": .* cannot be found by its key/],
  [
    "an allocator's type",
    (at) => at.inBinding('pool', 'cascaded'),
    1,
    /allocator "pool": the geometry .* is unreadable/,
  ],
  [
    "an allocator's chunk size",
    (at) => at.inBinding('pool', '24'),
    1,
    /allocator "pool": .* does not match its geometry/,
  ],
  ["an allocator's id", (at) => at.allocator + BlockAt.Aux, 1, /allocator "pool": its record has another's id/],
  ["an allocator's newest pool", (at) => at.allocator, 8, /allocator "pool": the list of pools .* is broken/],
  ["a pool's link", (at) => at.newerPool + Pool.Older, 8, /allocator "pool": the list of pools .* is broken/],
  ["a pool's owner", (at) => at.pool + Pool.Owner, 8, /allocator "pool": the list of pools .* is broken/],
  ["a pool's level", (at) => at.pool + Pool.Level, 1, /allocator "pool": the list of pools .* is broken/],
  ["a pool's number", (at) => at.pool + Pool.Number, 1, /allocator "pool": the list of pools .* is broken/],
  ["a pool's id", (at) => at.pool + BlockAt.Aux, 1, /allocator "pool": the pool at \d+ has another's id/],
  ["a pool's registry index", (at) => at.pool + BlockAt.RegistryIndex, 8, /missing from the registry/],
  ["a pool's chunk size", (at) => at.pool + Pool.ChunkSize, 64, /pools: the pool at \d+ does not add up/],
  ["a pool's count of carved chunks", (at) => at.pool + Pool.Carved, 1, /pools: the pool at \d+ does not add up/],
  ["a pool's count of chunks in use", (at) => at.pool + Pool.Used, 1, /pool at \d+ counts 2 chunks in use, of 3/],
  ["a pool's first free chunk", (at) => at.pool + Pool.FirstFree, 1, /free chunks of the pool/],
  ["a free chunk's link", (at) => at.freeChunk + BlockAt.Size, 8, /free chunks of the pool/],
  ["a chunk's distance", (at) => at.chunk + BlockAt.RegistryIndex, 1, /header of the chunk at/],
  ["a chunk's size", (at) => at.chunk + BlockAt.Size, 64, /header of the chunk at/],
  ["a chunk's pooled bit", (at) => at.chunk + BlockAt.Tag + 3, 32, /header of the chunk at/],
  ["a map's allocator", (at) => at.map + Root.Allocator, 8, /map "map": .* do not agree on an allocator/],
];

describe('verify names damage to', () => {
  for (const [record, offsetIn, bits, problem] of DAMAGE) {
    it(record, () => {
      const { heap, at } = specimen();
      expect(heap.verify().problems).to.deep.equal([]);
      heap.core.memory.peek(offsetIn(at), 1)[0] ^= bits;
      expect(heap.verify().problems.join('\n')).to.match(problem);
    });
  }

  it('the books, by an entry in a pool that nothing owns', () => {
    const { heap } = specimen();
    const cache = Pools.of(heap.core.malloc, heap.core.names.find('pool'));
    const ptr = heap.transaction(() => cache.allocate(8, BlockKind.Entry, 0));
    expect(heap.verify().problems).to.deep.equal([`the entry at ${ptr} is leaked: nothing owns it`]);
  });
});

describe('with damage to a struct, a multimap or an allocator', () => {
  it('a kind of the future is a clear error, and other names still work', () => {
    const { heap, at, tags } = specimen();
    heap.core.memory.peek(at.binding + BindingAt.Kind, 1)[0] = 66;
    expect(expectCode('HEAP_CORRUPT', () => heap.drop('job')).message).to.include('knows no kind 66');
    expect(tags.count('many')).to.equal(12);
  });

  it('every call ends, with a result or a HeapError', () => {
    const random = randomInts();
    let failures = 0;
    for (let round = 0; round < 150; round++) {
      const { heap, at, tags, pool, map } = specimen(round % 2 === 0);
      const records = [
        at.pool,
        at.newerPool,
        at.allocator,
        at.chunk,
        at.freeChunk,
        at.nested,
        at.inline,
        at.owner,
        at.map,
      ];
      const offset = records[random(records.length)] - 16 + random(64);
      heap.core.memory.peek(offset, 1)[0] ^= 1 << random(8);
      const calls = [
        () => heap.verify(),
        () => [...tags, pool.poolDepth, ...heap.map('map')],
        () => ['few', 'many'].map((key) => tags.add(key, 'z') && tags.delete(key, 'a')),
        () => Array.from({ length: 12 }, () => pool.calloc(24, 1)),
        () => map.set('other', 'value'),
        () => pool.free(at.chunk),
        ...['tags', 'map', 'pool'].map((name) => () => heap.drop(name)),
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
