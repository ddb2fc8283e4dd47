// Programs that do not close their handles, or that run where clocks and ids are not what they usually are.
const { execFileSync } = require('node:child_process');
const { readdirSync, readFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('../../../dist');
const { Inspector } = require('../../../dist/inspect');
const { system } = require('../../../dist/mapping/system');
const { startThread } = require('../../support/actor');

const endings = {
  'running out of work': () => {},
  'process.exit': () => process.exit(0),
  'an uncaught error': () => void Promise.reject(new Error('uncaught')),
};

function seed({ path, options, ending = 'running out of work', handles = 1 }) {
  const heaps = Array.from({ length: handles }, () => Heap.open(path, options));
  heaps[0].map('map').set('state', 'seeded');
  heaps.at(-1).view(heaps[0].findOrCreate('block', 6)).write('viewed');
  endings[ending]();
}

/**
 * Writes in an exit listener, and says how many opens that took. With `isLate` it waits until the heap has been closed
 * for the exit, and with `onlyViews` it does not sync what it writes to a view then.
 */
function seedInListener({ path, options, ending = 'running out of work', isLate, onlyViews }, { say }) {
  const heap = Heap.open(path, options);
  const [map, view] = [heap.map('map').set('state', 'seeded'), heap.view(heap.findOrCreate('block', 6))];
  const { openLog } = system;
  let opens = 0;
  system.openLog = (...args) => (opens++, openLog(...args));
  process.on('exit', async () => {
    if (isLate) await undefined;
    if (!onlyViews) for (const state of ['first', 'second', 'seeded']) map.set('state', state);
    view.write('viewed');
    if (!onlyViews) heap.sync();
    say(opens);
  });
  endings[ending]();
}

function seedInNewListener({ path }) {
  process.on('exit', () => seed({ path }));
}

/** Each worker views more blocks than get a mapping of their own. Returns how many mappings the process has then. */
async function viewInWorkers({ path }) {
  const workers = [1, 2, 3].map(() => startThread(__filename, 'viewBlocks', { path }));
  for (const worker of workers) await worker.next();
  const mappings = readFileSync('/proc/self/maps', 'utf8').split('\n').length;
  for (const worker of workers) await worker.kill();
  return mappings;
}

function viewBlocks({ path }, { say, hear }) {
  const heap = Heap.open(path, { readOnly: true });
  for (const ptr of heap.map('map').get('blocks')) heap.view(ptr);
  say('viewed');
  hear();
}

function exitBeside({ path }, { say, hear }) {
  Heap.open(path).map('map').set('state', 'seeded');
  say('open');
  hear();
}

async function collect() {
  for (let round = 0; round < 3; round++) await sleep(5, globalThis.gc());
}

/** Drops a handle but for one thing, and then that too. Returns how many handles there are at each point. */
async function dropHandles({ path }) {
  const own = Heap.open(path);
  const ptr = own.findOrCreate('block', 8);
  own.map('map').set('key', 1);
  const keepers = {
    map: () => Heap.open(path).map('map'),
    iterator: () => Heap.open(path).map('map').keys(),
    view: () => Heap.open(path).view(ptr).subarray(1),
    'read-only view': () => Heap.open(path, { readOnly: true }).view(ptr),
    allocator: () => Heap.open(path).cachedAllocator('pool', { chunkSize: 8, chunks: 1 }),
    'inspected map': () => Inspector.open(path).map('map'),
  };
  const counts = {};
  const kept = new Set();
  for (const [name, open] of Object.entries(keepers)) {
    kept.add(open());
    await collect();
    counts[name] = [own.refCount];
    kept.clear();
    await collect();
    counts[name].push(own.refCount);
  }
  return counts;
}

async function dropLastHandle({ path }) {
  seed({ path });
  await collect();
  process.kill(process.pid, 'SIGKILL');
}

/** Returns the most descriptors that it had at a time. Nothing here asks for a collection. */
async function reload({ path, times }) {
  let most = 0;
  for (let round = 1; round <= times; round++) {
    Heap.open(path).map('map').set('round', round);
    await new Promise(setImmediate);
    most = Math.max(most, readdirSync('/proc/self/fd').length);
  }
  return most;
}

/** Stops the clocks as Jest's fake timers do, and then makes one write. */
function writeUnderFakeTimers({ path, options, hasDeadWaiter }) {
  const heap = Heap.open(path, options);
  const now = Date.now();
  Date.now = () => now;
  performance.now = () => 0;
  process.hrtime = Object.assign(() => [0, 0], { bigint: () => 0n });
  // The id of a handle that asked to go next.
  if (hasDeadWaiter) heap.core.store.connection.live.shared.words[524 / 4] = 1000;
  try {
    return typeof heap.malloc(8);
  } catch (error) {
    return error.code;
  }
}

function hideBootId() {
  execFileSync('mount', ['-t', 'proc', '-o', 'subset=pid', 'proc', '/proc']);
}

function seedAndDie({ path, options, hidesBootId }) {
  if (hidesBootId) hideBootId();
  seed({ path, options });
  process.kill(process.pid, 'SIGKILL');
}

function readState({ path, hidesBootId, clockShift = 0 }) {
  if (hidesBootId) hideBootId();
  const { bootTime } = system;
  system.bootTime = () => bootTime() + clockShift;
  try {
    return Heap.open(path).map('map').get('state');
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
}

/** Opens a heap read-only, and says so once it is in the middle of its private recovery. */
function recoverSlowly({ path }, { say, hear }) {
  const { snapshot } = system;
  system.snapshot = (...args) => (say('recovering'), hear(), snapshot(...args));
  return Heap.open(path, { readOnly: true }).map('map').get('state');
}

/** Stops with its draft half written. */
async function backUpSlowly({ path, to }, { say, hear }) {
  const { syncAsync } = system;
  system.syncAsync = (file) => (say('copied'), hear(), syncAsync(file));
  await Heap.open(path, { readOnly: true }).backup(to);
}

module.exports = {
  seed,
  seedInListener,
  seedInNewListener,
  viewInWorkers,
  viewBlocks,
  exitBeside,
  dropHandles,
  dropLastHandle,
  reload,
  writeUnderFakeTimers,
  seedAndDie,
  readState,
  recoverSlowly,
  backUpSlowly,
};
