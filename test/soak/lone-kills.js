// One writer after another is killed on one heap, which must then hold just what a model does.
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('../../dist');
const { agrees, contentsOf, emptyModel, partsOf, takeStep } = require('../storage/roles/workload');
const { startProcess } = require('../support/actor');
const { randomFrom } = require('../support/random');
const { readTally, resetTally } = require('../support/tally');

const WORKLOAD = require.resolve('../storage/roles/workload');

function using(path, options, use) {
  const heap = Heap.open(path, options);
  try {
    const result = use(heap);
    assert.deepEqual(heap.verify().problems, []);
    return result;
  } finally {
    heap.close();
  }
}

/** The wait is counted in commits, so that a writer gets as far on a busy machine as on an idle one. */
async function killOne(args, moment, random) {
  resetTally(args.tally, args.from);
  const writer = startProcess(WORKLOAD, 'work', { ...args, reopenEvery: moment === 'reopening' ? 3 : undefined });
  await writer.next();
  const goal = args.from + { starting: 0, reopening: 1 + random(6), working: 1 + random(400) }[moment];
  while (readTally(args.tally) < goal && !writer.hasEnded) await sleep(2);
  await sleep(random(20));
  assert.equal(await writer.kill(), 'SIGKILL', writer.errors);
}

function dropAll(heap) {
  for (const { name } of [...heap.bindings({ order: 'lifo' })]) heap.drop(name);
  assert.equal(heap.stats().liveBlocks, 0, 'blocks have leaked');
}

/** Throws at the first thing that is wrong. Returns the number of commits that were made. */
async function killWriters({ path, durability, kills, seed }) {
  const random = randomFrom(seed);
  const [tally, options, model] = [`${path}.tally`, { durability, flushInterval: 5 }, emptyModel()];
  let steps = 0;
  using(path, options, partsOf);
  for (let kill = 0; kill < kills; kill++) {
    const moment = ['working', 'starting', 'reopening', 'working', 'working'][kill % 5];
    await killOne({ path, options, tally, seed, from: steps }, moment, random);
    // A read-only handle leaves the recovery to the next writer, which may be killed in it.
    const found = using(path, { readOnly: kill % 2 === 0 }, contentsOf);
    for (const returned = readTally(tally); steps < returned;) takeStep('model', model, seed, steps++);
    // The commit that was under way is whole or absent.
    if (!agrees(found, model)) takeStep('model', model, seed, steps++);
    assert.ok(agrees(found, model), `the contents are wrong after kill ${kill}, at step ${steps}`);
  }
  using(path, {}, dropAll);
  return steps;
}

module.exports = { killWriters };
