// The package's main job, with a use of each thing that the addon asks of a runtime.
// It runs in the application's folder. WRITER, a JSON array, is the command that starts a script in a child process.
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join, resolve } = require('node:path');
const { Worker } = require('node:worker_threads');
const { COUNT, user } = require('./users.cjs');

async function inChild(file, task) {
  const [program, ...args] = JSON.parse(process.env.WRITER);
  const [status, signal] = await once(
    spawn(program, [...args, 'writer.cjs', file, task], { stdio: 'inherit' }),
    'exit',
  );
  assert.equal(signal ?? status, task === 'die' ? 'SIGKILL' : 0);
}

async function inThread(file, task) {
  const [status] = await once(new Worker(resolve('writer.cjs'), { workerData: [file, task] }), 'exit');
  assert.equal(status, 0);
}

function readBack(heap) {
  const users = heap.map('users');
  assert.equal([...users.keys()].length, COUNT);
  for (let n = 0; n < COUNT; n++) assert.deepEqual(users.get(`user ${n}`), user(n));
  assert.equal(heap.read(heap.find('greeting')).toString(), 'hello');
  assert.equal(heap.find('never committed'), undefined);
  // This also reads the base through a read-only mapping, often enough for the runtime to compile those reads.
  assert.equal(heap.verify().problems.join('\n'), '');
}

function useBlocks(heap, HeapError) {
  const ptr = heap.calloc(1, 64);
  const view = heap.view(ptr);
  const large = heap.malloc(8 << 20);
  view.write('still mapped');
  heap.sync(ptr);
  assert.equal(heap.read(ptr, 0, 12).toString(), 'still mapped');
  heap.free(large);
  heap.free(ptr);
  assert.equal(view.length, 0);
  assert.throws(
    () => heap.free(ptr),
    (error) => error instanceof HeapError && error.code === 'HEAP_BAD_POINTER',
  );
}

function useSortedMap(heap) {
  const entries = Array.from({ length: 200 }, (_, n) => [n < 100 ? `key ${100 + n}` : ['é', n], `value ${n}`]);
  const sorted = heap.sortedMap('sorted').setMany(entries.slice().reverse());
  // As JSON, since Jest's arrays are of another realm.
  assert.equal(JSON.stringify([...sorted]), JSON.stringify(entries));
  assert.equal(sorted.deleteRange({ prefix: ['é'] }), 100);
}

async function share(heap, file) {
  const others = Promise.all([inChild(file, 'count'), inThread(file, 'count')]);
  const counters = heap.map('counters');
  for (let n = 0; n < COUNT; n++) counters.update('hits', (hits = 0) => hits + 1);
  await others;
  assert.equal(counters.get('hits'), 3 * COUNT);
  assert.equal(heap.refCount, 1);
}

async function job({ Heap, HeapError }) {
  const folder = mkdtempSync(join(tmpdir(), 'job-'));
  assert.throws(() => Heap.open(join(folder, 'absent.heap'), { create: false }), { code: 'HEAP_NOT_FOUND' });
  for (const ending of ['close', 'die']) {
    const file = join(folder, `${ending}.heap`);
    await inChild(file, ending);
    const heap = Heap.open(file, { create: false, lockTimeout: 120_000 });
    readBack(heap);
    useBlocks(heap, HeapError);
    useSortedMap(heap);
    await share(heap, file);
    await heap.flush();
    await heap.backup(`${file}.copy`);
    heap.close();

    const copy = Heap.open(`${file}.copy`, { readOnly: true });
    readBack(copy);
    copy.close();
  }
  return 'job done';
}

module.exports = { job };
