// What other processes and threads do to a heap in the tests of sharing.
const { Heap } = require('../../../dist');

/** For a process of root, which permissions do not stop. The addon is loaded by now. */
function dropPrivileges() {
  if (process.getuid?.() !== 0) return;
  process.setgroups([]);
  process.setgid(65534);
  process.setuid(65534);
}

/** Keeps a handle open until it is told. */
function stayOpen({ path, options }, { say, hear }) {
  const heap = Heap.open(path, options);
  say('open');
  hear();
  heap.close();
}

/** Changes 'state' and `bulk` other entries, and stays inside that transaction until it is told. */
function holdLock({ path, options, bulk = 0 }, { say, hear }) {
  const heap = Heap.open(path, options);
  const map = heap.map('map').set('state', 'before');
  heap.transaction(() => {
    map.set('state', 'after');
    for (let key = 0; key < bulk; key++) map.set(key, 'uncommitted');
    say('holding');
    hear();
  });
  heap.close();
}

/** Replaces one entry for ever with a run of one letter. Between commits it holds values that no reader may see. */
function rewrite({ path, options }, { say }) {
  const heap = Heap.open(path, options);
  const map = heap.map('map');
  const ptr = heap.findOrCreate('block', 4096);
  for (let round = 0; ; round++) {
    heap.transaction(() => {
      map.set('state', 'uncommitted');
      heap.write(ptr, Buffer.alloc(2048, round));
      map.set(round % 5000, 'x'.repeat(round % 200));
      heap.write(ptr, Buffer.alloc(2048, round), 2048);
      map.set('state', { round, text: String(round % 10).repeat(round % 700) });
    });
    if (round === 0) say('writing');
  }
}

/** Reads what `rewrite` writes until it has seen so many states, and returns those that were never committed. */
function watch({ path, options, states, unprivileged }) {
  if (unprivileged) dropPrivileges();
  const heap = Heap.open(path, options);
  const [map, ptr] = [heap.map('map'), heap.find('block')];
  const wrong = [];
  for (let last = -1, seen = 0; seen < states && wrong.length === 0;) {
    const state = map.get('state');
    const { round, text } = state;
    if (!(round >= last) || text !== String(round % 10).repeat(round % 700)) wrong.push(state);
    const block = heap.read(ptr);
    if (!block.equals(Buffer.alloc(4096, block[0]))) wrong.push('half a block');
    if (round !== last) seen++;
    last = round;
  }
  heap.close();
  return wrong;
}

/** Holds the lock for `holdMs` at a time, and takes it again the moment that it has let go. */
function hog({ path, holdMs }, { say }) {
  const heap = Heap.open(path);
  const map = heap.map('map');
  const never = new Int32Array(new SharedArrayBuffer(4));
  say('writing');
  for (;;) {
    heap.transaction(() => {
      map.update('rounds', (old = 0) => old + 1);
      Atomics.wait(never, 0, 0, holdMs);
    });
  }
}

/** Opens when it is told, so that many can do so at once, and counts. */
function count({ path, options, times }, { say, hear }) {
  say('ready');
  hear();
  const heap = Heap.open(path, options);
  let initialised = false;
  heap.findOrCreate('once', 8, () => (initialised = true));
  for (let done = 0; done < times; done++) heap.map('map').update('count', (old = 0) => old + 1);
  heap.close();
  return initialised;
}

/** Counts when it is told, and leaves its handle open. */
async function countAsync({ path, times }, { say, hear }) {
  const heap = Heap.open(path);
  const map = heap.map('map');
  say('ready');
  hear();
  for (let done = 0; done < times; done++)
    await heap.transactionAsync(() => map.set('count', (map.get('count') ?? 0) + 1));
}

function addBlock({ path, name, size }) {
  const heap = Heap.open(path);
  heap.findOrCreate(name, size, (ptr) => heap.write(ptr, 'end', size - 3));
  heap.close();
}

/** Each time it is told, says what 'state' is, or the code of the error. */
function answer({ path, options, unprivileged }, { say, hear }) {
  if (unprivileged) dropPrivileges();
  const heap = Heap.open(path, options);
  for (; ; hear()) {
    try {
      say(heap.map('map').get('state'));
    } catch (error) {
      say(error.code);
    }
  }
}

module.exports = { dropPrivileges, stayOpen, holdLock, rewrite, watch, hog, count, countAsync, addBlock, answer };
