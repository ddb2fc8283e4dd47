// Opens and closes handles of every kind, and counts what the process holds before and after.
const assert = require('node:assert/strict');
const { readdirSync, readFileSync, readlinkSync, writeFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('../../dist');
const { startProcess, startThread } = require('../support/actor');

const SHARERS = require.resolve('../storage/roles/sharers');

/** A sanitizer opens its report when it first has something to say, which may be about Node itself. */
function isSanitizerReport(descriptor) {
  try {
    return /\/sanitizer-\w+\/report\./.test(readlinkSync(`/proc/self/fd/${descriptor}`));
  } catch {
    return false;
  }
}

function holdings(folder) {
  const mappings = readFileSync('/proc/self/maps', 'utf8').split('\n');
  return {
    descriptors: readdirSync('/proc/self/fd').filter((descriptor) => !isSanitizerReport(descriptor)).length,
    threads: readdirSync('/proc/self/task').length,
    mappings: mappings.filter((line) => line.includes(folder) || /everheap.*\(deleted\)/.test(line)).length,
    exitListeners: process.listenerCount('exit'),
  };
}

function use(heap) {
  heap.map('map').update('uses', (old = 0) => old + 1);
  heap.view(heap.findOrCreate('block', 100));
  return heap;
}

/** Each opens one handle, and is rid of it when it ends. */
const COMMON = [
  (folder) => use(Heap.open(`${folder}/logged`)).close(),
  (folder) => use(Heap.open(`${folder}/unlogged`, { durability: 'process' })).close(),
  () => use(Heap.memory()).close(),
  function readOnly(folder) {
    const heap = Heap.open(`${folder}/logged`, { readOnly: true });
    heap.view(heap.find('block'));
    heap.close();
  },
  async function closeDuringFlush(folder) {
    const heap = use(Heap.open(`${folder}/logged`));
    const flushed = heap.flush();
    await null;
    heap.close();
    await flushed;
  },
];

const RARE = [
  (folder) => assert.throws(() => Heap.open(`${folder}/letter`), { code: 'HEAP_FOREIGN_FILE' }),
  (folder) => assert.throws(() => Heap.open(`${folder}/blocked`), { code: 'HEAP_FOREIGN_FILE' }),
  async function closeDuringBackup(folder) {
    const heap = Heap.open(`${folder}/logged`);
    const written = heap.backup(`${folder}/backup`, { overwrite: true });
    heap.close();
    await written;
  },
  async function terminateHolder(folder) {
    const holder = startThread(SHARERS, 'holdLock', { path: `${folder}/logged`, bulk: 1000 });
    await holder.next();
    await holder.kill();
    Heap.open(`${folder}/logged`, { readOnly: true }).close();
  },
];

/** The role of a process of its own, in which nothing else opens or closes. */
async function openAndClose({ folder, opens }) {
  for (const name of ['letter', 'blocked-log']) writeFileSync(`${folder}/${name}`, 'a letter');
  // Node starts some threads and descriptors at their first use.
  for (const step of [...COMMON, ...RARE]) await step(folder);
  await sleep(100);
  const before = holdings(folder);
  assert.equal(before.mappings, 0);
  for (let done = 0; done < opens; done++) {
    await COMMON[done % COMMON.length](folder);
    if (done % 100 === 99) for (const step of RARE) await step(folder);
  }
  // The kernel may list a thread for a moment after it has been joined.
  for (let tries = 0; tries < 100 && holdings(folder).threads > before.threads; tries++) await sleep(20);
  assert.deepEqual(holdings(folder), before);
}

/** Throws if anything has leaked. */
function lookForLeaks(args) {
  return startProcess(__filename, 'openAndClose', args).result();
}

module.exports = { openAndClose, lookForLeaks };
