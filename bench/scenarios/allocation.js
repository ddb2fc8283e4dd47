// Frees a random live block and allocates another. allocators/workload.h does the same to the C++ peers.

const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { openStore } = require('../contenders');
const { allocatorProgram } = require('../harness/setup');
const { timeChunks } = require('../measures/clock');
const { createRandom } = require('../workload/random');
const { sizesFor } = require('../workload/sizes');

const SMALLEST = 16;
const LARGEST = 512;
const WARM_UP_LAPS = 2;
const TIMED_LAPS = 20;

function checkBlocks(heap, pointers, sizes) {
  pointers.forEach((pointer, slot) => assert.equal(heap.sizeOf(pointer), sizes[slot]));
  let end = 0;
  for (const pointer of pointers.slice().sort()) {
    assert(pointer >= end, 'two blocks overlap');
    end = pointer + heap.sizeOf(pointer);
  }
}

async function timeHeap(folder, live, options) {
  const { heap, close } = await openStore('everheap', folder, options);
  const below = createRandom(1);
  const nextSize = () => SMALLEST + below(LARGEST - SMALLEST + 1);
  const sizes = Uint16Array.from({ length: live }, nextSize);
  const pointers = Float64Array.from(sizes, (size) => heap.malloc(size));
  function replace(from, to) {
    for (let i = from; i < to; i++) {
      const slot = below(live);
      heap.free(pointers[slot]);
      sizes[slot] = nextSize();
      pointers[slot] = heap.malloc(sizes[slot]);
    }
  }
  replace(0, WARM_UP_LAPS * live);
  const { ns } = await timeChunks({ count: TIMED_LAPS * live }, replace);
  checkBlocks(heap, pointers, sizes);
  close();
  return ns;
}

function timeProgram({ contender, folder, budgetMs }, live) {
  const args = [live, WARM_UP_LAPS * live, TIMED_LAPS * live, budgetMs].map(String);
  return Number(execFileSync(allocatorProgram(contender), args, { cwd: folder, encoding: 'utf8' }));
}

async function run(job) {
  const live = sizesFor(job.entries).liveBlocks;
  const isHeap = job.contender === 'everheap';
  const ns = isHeap ? await timeHeap(job.folder, live) : timeProgram(job, live);
  job.report('malloc', ns);
  // The peers have no log to do without.
  job.report(
    'malloc-unlogged',
    isHeap ? await timeHeap(path.join(job.folder, 'unlogged'), live, { unlogged: true }) : ns,
  );
}

module.exports = { run };
