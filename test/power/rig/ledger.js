// What the writers keep. Each commit takes the next number, and all that it changes follows from that number, so
// the last number alone says what every entry has to be.
const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const { pointerOf, struct } = require('../../../dist');

const SLOTS = 300;
const GROUPS = 7;
/** The history loses so many of its oldest entries at once, which is more than a leaf for each group. */
const HISTORY_CUT = 500;
const CACHE_BOUNDS = { maxEntries: 150, maxBytes: 100_000 };
const CACHE_LIFE = 700;
const BATCH_LIFE = 150;
const CHAIN_LIFE = 90;

const Link = struct({ number: 'u32', next: 'ptr' });

function bytesFor(number) {
  // Now and then a value is larger than the log's buffer, and than the whole of a new log.
  const length = number % 997 === 0 ? 300_000 : number % 101 === 0 ? 50_000 : 1 + ((number * 7919) % 4000);
  return Buffer.alloc(length, createHash('sha1').update(`${number}`).digest());
}

const summaryOf = (number) => bytesFor(number).subarray(0, 1 + (number % 1500));
const historyKey = (number) => [number % GROUPS, number];
const oldestInHistory = (last) => Math.max(1, last - (last % HISTORY_CUT) - 2 * HISTORY_CUT);

/** Enough entries for a bulk load. Batches grow for a while, so that some of them need new space. */
function batchOf(last) {
  const number = last - (last % BATCH_LIFE);
  const length = number === 0 ? 0 : 1200 + (number % 4100);
  return Array.from({ length }, (_, key) => [key, `${number}`.padEnd((key * 31) % 200, '.')]);
}

/** A list of structs in the chunks of a cascaded allocator. It grows by one link, and now and then starts again. */
function extendChain(heap, number) {
  const allocator = heap.cascadedAllocator('links', { chunkSize: Link.size, chunks: 4 });
  const head = heap.findOrCreate('chain', Link);
  while (number % CHAIN_LIFE === 0 && head.next !== 0) {
    const ptr = head.next;
    head.next = heap.at(Link, ptr).next;
    allocator.free(ptr);
  }
  head.next = pointerOf(heap.create(Link, { number, next: head.next }, { allocator }));
}

function auditChain(heap, last) {
  const found = [];
  for (let ptr = heap.findOrCreate('chain', Link).next; ptr !== 0; ptr = heap.at(Link, ptr).next) {
    found.push(heap.at(Link, ptr).number);
  }
  const expected = Array.from({ length: Math.min(last, (last % CHAIN_LIFE) + 1) }, (_, index) => last - index);
  assert.deepEqual(found, expected, `the chain of commit ${last} is wrong`);
  const { poolSum, poolDepth } = heap.cascadedAllocator('links', { chunkSize: Link.size, chunks: 4 });
  assert.equal(poolSum - poolDepth, expected.length);
}

/** Makes the next commit, and returns its number. */
function advance(heap) {
  const cache = heap.cache('cache', CACHE_BOUNDS);
  cache.get(Math.floor(Math.random() * SLOTS));
  return heap.transaction(() => {
    const number = heap.map('counters').update('last', (last = 0) => last + 1);
    heap.map('slots').set(number % SLOTS, bytesFor(number));
    if (number % CACHE_LIFE === 0) cache.clear();
    cache.set(number % SLOTS, summaryOf(number));
    const groups = heap.multiMap('groups');
    groups.add(number % GROUPS, number);
    groups.delete((number - SLOTS) % GROUPS, number - SLOTS);
    const history = heap.sortedMap('history').set(historyKey(number), number);
    for (let group = 0; group < GROUPS; group++)
      history.deleteRange({ prefix: [group], lt: [group, oldestInHistory(number)] });
    const batch = heap.map('batch');
    if (number % BATCH_LIFE === 0) {
      batch.clear();
      batch.setMany(batchOf(number));
    }
    extendChain(heap, number);
    heap.drop('block');
    heap.findOrCreate('block', bytesFor(number).length, (ptr) => heap.write(ptr, bytesFor(number)));
    return number;
  });
}

function lastNumber(heap) {
  return heap.find('counters') ? heap.map('counters').get('last') : 0;
}

/** Throws unless the heap is just as some commit left it. Returns that commit's number. */
function audit(heap) {
  assert.deepEqual(heap.verify().problems, []);
  const last = lastNumber(heap);
  if (last === 0) return 0;
  const [slots, groups] = [heap.map('slots'), heap.multiMap('groups')];
  const kept = Math.min(last, SLOTS);
  assert.equal(slots.size, kept);
  assert.equal([...groups].flatMap(([, numbers]) => [...numbers]).length, kept);
  for (let number = last - kept + 1; number <= last; number++) {
    assert(slots.get(number % SLOTS).equals(bytesFor(number)), `the value of commit ${number} is wrong`);
    assert(groups.has(number % GROUPS, number), `commit ${number} is in no group`);
  }
  // Which entries the cache has depends on its hints, which no commit covers.
  const cache = heap.cache('cache');
  assert(cache.has(last % SLOTS), `the cache lacks commit ${last}`);
  for (const [slot, summary] of cache) {
    const number = last - ((last - slot) % SLOTS);
    const isRight = number >= last - (last % CACHE_LIFE) && summary.equals(summaryOf(number));
    assert(isRight, `the cache's entry of commit ${number} is wrong`);
  }
  const numbers = Array.from({ length: last + 1 - oldestInHistory(last) }, (_, index) => last - index);
  const history = numbers.sort((a, b) => (a % GROUPS) - (b % GROUPS) || a - b).map((each) => [historyKey(each), each]);
  assert.deepEqual([...heap.sortedMap('history')], history, `the history of commit ${last} is wrong`);
  assert.deepEqual(new Map(heap.map('batch')), new Map(batchOf(last)), `the batch of commit ${last} is wrong`);
  assert(heap.read(heap.find('block')).equals(bytesFor(last)), `the block of commit ${last} is wrong`);
  auditChain(heap, last);
  return last;
}

module.exports = { advance, audit, lastNumber };
