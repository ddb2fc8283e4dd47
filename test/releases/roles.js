// What a program does with either release. `release` is 'first' or 'present'.
const { randomFrom } = require('../support/random');
const { RELEASES } = require('./first-release');

const ACCOUNTS = 50;
const open = ({ release, path, options }) => require(RELEASES[release]).Heap.open(path, options);

/**
 * Two chunks of the pool are the program's own, and the entries of 'exact' fill each of the others to the last byte.
 */
function fill(heap) {
  const pool = heap.cachedAllocator('pool', { chunkSize: 16, chunks: 12 });
  const exact = heap.map('exact', { allocator: pool });
  for (let key = 0; key < 10; key++) {
    exact.set(key, key / 2);
    if (key % 5 === 0) heap.bind(`chunk ${key}`, pool.calloc(1, 16 - key, key + 1));
  }
  for (let key = 0; key < 1000; key++) heap.map('users').set(`user ${key}`, { key }, { expiresAt: 4e12 + key });
  for (let member = 0; member < 30; member++) heap.multiMap('tags').add(`tag ${member < 3}`, member);
  heap.write(heap.findOrCreate('block', 5000), 'the block');
}

/** All that a program can see of a heap, as JSON. */
function describe(heap) {
  const sorted = (items) => Array.from(items, (item) => JSON.stringify(item)).sort();
  const contentsOf = ({ name, kind, ptr }) => {
    if (kind === 'map') return sorted(Array.from(heap.map(name), (pair) => [pair, heap.map(name).expiresAt(pair[0])]));
    if (kind === 'multimap') return sorted(Array.from(heap.multiMap(name), ([key, values]) => [key, sorted(values)]));
    return kind === 'block' ? [ptr, heap.read(ptr).toString('hex')] : [];
  };
  const names = Array.from(heap.bindings(), (binding) => [binding.name, heap.sizeOf(binding.ptr), contentsOf(binding)]);
  return { problems: heap.verify().problems, names };
}

/** Fills a heap. With `dies`, it is then killed in a transaction. */
function write(args, { say, hear }) {
  const heap = open(args);
  fill(heap);
  const description = describe(heap);
  if (args.dies) heap.transaction(() => (heap.map('users').clear(), say(description), hear()));
  heap.close();
  return description;
}

/** The heap's description, or the code of the error that opening it gives. */
function read(args) {
  try {
    return describe(open(args));
  } catch (error) {
    return error.code;
  }
}

function stayOpen(args, { say, hear }) {
  const heap = open(args);
  say('open');
  hear();
  heap.close();
}

/** Each time it is told, makes the next of the calls on the map 'users'. At the end it drops that map. */
function changeUsers(args, { say, hear }) {
  const heap = open(args);
  for (const [method, ...rest] of args.calls) {
    say('ready');
    hear();
    heap.map('users')[method](...rest);
  }
  say('ready');
  hear();
  heap.drop('users');
  heap.close();
}

/** Moves money between accounts until it is killed. The sum stays 0. */
function transfer(args, { say }) {
  const heap = open(args);
  const [accounts, counts, random] = [heap.map('accounts'), heap.map('counts'), randomFrom(args.seed)];
  const pay = (amount) => accounts.update(random(ACCOUNTS), ([sum] = [0]) => [sum + amount, 'm'.repeat(random(400))]);
  for (let done = 1; ; done++) {
    heap.transaction(() => (pay(done), pay(-done), counts.update(args.release, (count = 0) => count + 1)));
    if (done === 200) say('busy');
  }
}

module.exports = { changeUsers, describe, read, stayOpen, transfer, write };
