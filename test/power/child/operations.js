// One of each kind of change, and a way to tell the states between them apart.
const { createHash } = require('node:crypto');
const { array, pointerOf, struct, text } = require('../../../dist');
const { repack } = require('../../support/repack');

const Job = struct({ id: 'u32', cost: 'f64', title: text(24), tries: array('u16', 3), next: 'ptr' });
/** The block that is written through a view, and so is no part of a committed state. */
const VIEWED = 'viewed';

const ALLOCATORS = {
  cached: (heap) => heap.cachedAllocator('cached', { chunkSize: 32, chunks: 4 }),
  cascaded: (heap) => heap.cascadedAllocator('cascaded', { chunkSize: 64, chunks: 1 }),
  sizes: (heap) => heap.multiSizeAllocator('sizes', { chunkSize: 32, chunks: 4, minChunks: 1 }),
};

/** Bytes in which no two sectors are alike, so that a lost one shows. */
function pattern(length, salt) {
  return createHash('shake128', { outputLength: length }).update(String(salt)).digest();
}

function times(count, fn) {
  for (let index = 0; index < count; index++) fn(index);
}

function named(heap, name, ptr) {
  heap.write(ptr, pattern(heap.sizeOf(ptr), name));
  heap.bind(name, ptr);
}

function resize(heap, name, size) {
  named(heap, name, heap.realloc(heap.unbind(name), size));
}

function longAgo(fn) {
  const { now } = Date;
  Date.now = () => 1e12;
  try {
    fn();
  } finally {
    Date.now = now;
  }
}

function rolledBack(heap, fn) {
  const failure = new Error('roll back');
  try {
    heap.transaction(() => {
      fn();
      throw failure;
    });
  } catch (error) {
    if (error !== failure) throw error;
  }
}

const inTransaction = (fn) => (heap) => heap.transaction(() => fn(heap));

/** Each makes at most one commit, and builds on those before it. */
const operations = {
  'malloc of a small block': inTransaction((heap) => named(heap, 'small', heap.malloc(40))),
  'malloc of a large block': inTransaction((heap) => named(heap, 'large', heap.malloc(1500))),
  'malloc with an alignment': inTransaction((heap) => named(heap, 'aligned', heap.malloc(24, { align: 4096 }))),
  calloc: (heap) => heap.calloc(3, 16, 7),
  write: (heap) => heap.write(heap.find('small'), 'written over', 3),
  'realloc that moves': inTransaction((heap) => resize(heap, 'small', 200)),
  'realloc in place': inTransaction((heap) => resize(heap, 'large', 1200)),
  'bind of a duplicate': (heap) => heap.bind('small', heap.find('aligned'), { duplicates: true }),
  unbind: (heap) => heap.unbind('small'),
  findOrCreate: (heap) => heap.findOrCreate('made', 32, (ptr) => heap.write(ptr, 'once')),
  'free and reuse': inTransaction((heap) => {
    heap.free(heap.unbind('made'));
    named(heap, 'reused', heap.malloc(32));
  }),
  'drop of a block': (heap) => heap.drop('large'),

  'creation of a map': (heap) => heap.map('map'),
  'set of a new key': (heap) => heap.map('map').set('a', { visits: 1 }),
  'set of a value as long': (heap) => heap.map('map').set('a', { visits: 2 }),
  'set of a longer value': (heap) => heap.map('map').set('a', 'long'.repeat(20)),
  'set with a ttl': (heap) => longAgo(() => heap.map('map').set('expired', 1, { ttl: 1000 })),
  sweep: (heap) => heap.map('map').sweep(),
  update: (heap) => heap.map('map').update('count', (count = 0) => count + 1),
  delete: (heap) => heap.map('map').delete('a'),

  'creation of a sorted map': (heap) => heap.sortedMap('sorted'),
  'setMany that fills two leaves': (heap) =>
    heap.sortedMap('sorted').setMany(Array.from({ length: 124 }, (_, key) => [['a', key], key])),
  'set that splits a leaf': (heap) => heap.sortedMap('sorted').set(['a', 30.5], 'between'),
  expire: (heap) => heap.sortedMap('sorted').expire(['a', 0], { expiresAt: 9e12 }),
  'deleteRange that merges leaves': (heap) => heap.sortedMap('sorted').deleteRange({ gt: ['a', 10], lt: ['a', 115] }),
  'delete from a sorted map': (heap) => heap.sortedMap('sorted').delete(['a', 1]),

  'creation of a cache': (heap) => heap.cache('cache', { maxEntries: 3 }),
  'setMany that fills a cache': (heap) => heap.cache('cache').setMany([1, 2, 3].map((key) => [key, key])),
  'hit, and a set that takes the block of what it evicts': (heap) => {
    heap.cache('cache').get(1);
    heap.cache('cache').set(4, 4);
  },
  'set of a large entry that evicts, and expires': (heap) =>
    heap.cache('cache').set(5, pattern(1100, 'cached'), { expiresAt: 9e12 }),
  "repack of a cache's blocks": (heap) => repack(heap),
  "change of a cache's bounds": (heap) => heap.cache('cache', { maxEntries: 2 }),
  'clear of a cache, and a set whose hints take the same room': inTransaction((heap) => {
    heap.cache('cache').clear();
    heap.cache('cache').set(6, 6);
  }),
  "drop of a cache, and a block in its hints' room": inTransaction((heap) => {
    heap.drop('cache');
    named(heap, 'after hints', heap.malloc(1032));
  }),

  'creation of a struct': (heap) => heap.findOrCreate('job', Job),
  'store to a field': (heap) => (heap.findOrCreate('job', Job).title = 'first'),
  'link to a new struct': inTransaction((heap) => {
    const next = pointerOf(heap.create(Job, { id: 2, cost: 0.5, tries: [1, 2, 3] }));
    heap.findOrCreate('job', Job).next = next;
    heap.bind('next job', next);
  }),

  'creation of a multimap': (heap) => heap.multiMap('tags'),
  'add of a new key': (heap) => heap.multiMap('tags').add('a', 'x'),
  'add of another value': (heap) => heap.multiMap('tags').add('a', 'y'),
  'rebind to many values': (heap) => heap.multiMap('tags').rebind('b', Array(40).keys()),
  'delete of a pair': (heap) => heap.multiMap('tags').delete('b', 7),
  'delete of a whole key': (heap) => heap.multiMap('tags').delete('b'),

  'creation of cached allocators': inTransaction((heap) => Object.values(ALLOCATORS).map((open) => open(heap))),
  'malloc of a chunk': inTransaction((heap) => named(heap, 'chunk', ALLOCATORS.cached(heap).malloc(20))),
  'free of a chunk': inTransaction((heap) => ALLOCATORS.cached(heap).free(heap.unbind('chunk'))),
  'malloc that adds a pool': inTransaction((heap) => times(2, () => ALLOCATORS.cascaded(heap).calloc(1, 64))),
  'malloc that adds a level': inTransaction((heap) => named(heap, 'level', ALLOCATORS.sizes(heap).malloc(100))),
  'drop of an allocator': (heap) => heap.drop('cascaded'),

  rollback: (heap) => rolledBack(heap, () => heap.map('map').set('b', 2).delete('count')),
  'rollback of a savepoint': inTransaction((heap) => {
    heap.map('map').set('kept', 1);
    rolledBack(heap, () => heap.drop('reused'));
  }),

  'growth, with a record larger than the buffer': inTransaction((heap) => named(heap, 'wide', heap.malloc(70_000))),
  'write that spills its undo': (heap) => heap.write(heap.find('wide'), pattern(40_000, 'spill')),
  'rollback from the spill': (heap) => rolledBack(heap, () => heap.write(heap.find('wide'), pattern(40_000, 'lost'))),
  'sets that split a table': inTransaction((heap) => {
    const map = heap.map('map');
    times(520, (key) => map.set(key, key));
  }),
  clear: (heap) => heap.map('map').clear(),
  'drop of a multimap': (heap) => heap.drop('tags'),
};

function contentsOf(heap, { name, ptr, kind }) {
  if (name === VIEWED) return undefined;
  if (kind === 'map') return [heap.map(name).size, ...heap.map(name)];
  if (kind === 'sortedmap') return [heap.sortedMap(name).expiresAt(['a', 0]), ...heap.sortedMap(name)];
  if (kind === 'cache')
    return [heap.cache(name).stats().bytes, heap.cache(name).stats().evictions, ...heap.cache(name)];
  if (kind === 'multimap') return [...heap.multiMap(name)].map(([key, values]) => [key, ...values]);
  if (kind === 'allocator') return [ALLOCATORS[name](heap).poolDepth, ALLOCATORS[name](heap).poolSum];
  return heap.read(ptr);
}

/** A short name for all that can be read from a heap. It begins with the number of commits. */
function stateOf(heap) {
  const { commits, usedBytes, liveBlocks, mallocs, frees } = heap.stats();
  const hash = createHash('sha1').update(`${[usedBytes, liveBlocks, mallocs, frees]}`);
  for (const binding of heap.bindings()) {
    const contents = contentsOf(heap, binding);
    hash.update(JSON.stringify(binding)).update(Buffer.isBuffer(contents) ? contents : `${JSON.stringify(contents)}`);
  }
  const { durability, live } = heap.core.store.connection;
  // A kind's feature is set ahead of the first of its structures, so it is part of the state only while there is one.
  const features = live.file.read(12, 1)[0] & (1 | (heap.find('sorted') ? 2 : 0) | (heap.find('cache') ? 4 : 0));
  return `${commits} commits, ${durability}, features ${features}, ${hash.digest('hex').slice(0, 12)}`;
}

module.exports = { operations, pattern, stateOf, times, VIEWED };
