// One heap that grows tenfold, an insert at a time. Both sizes are measured the same way in the same process, so
// that their ratio means something even from a single round.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { jsHeapBytes } = require('../measures/footprint');
const { timeCleanOpen } = require('../measures/opening');
const { timeGets } = require('../measures/reading');
const { timeEachSet, timeLoad } = require('../measures/writing');
const { SHORT_TEXT } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const PASSES = 3;
const OVERWRITE_LAPS = 3;

/** Knows which value each entry has, so that gets can be checked. It keeps nothing in the JavaScript heap. */
class Model {
  constructor(entries) {
    this.size = 0;
    this.valueIds = new Uint32Array(entries);
  }

  record(writes) {
    writes.indexes.forEach((index, i) => (this.valueIds[index] = writes.valueId(i)));
  }

  expectedOf = (index) => SHORT_TEXT.make(this.valueIds[index]);
}

async function write(store, model, writes) {
  const timing = await timeEachSet(store, writes);
  model.record(writes);
  return timing;
}

/** In steps, so that the list of keys, and with it the collector's pauses, stays the same size throughout. */
async function grow(job, store, model, entries, stage) {
  const timings = [];
  for (; model.size < entries; model.size += job.entries) {
    timings.push(await write(store, model, Writes.inserts(SHORT_TEXT, model.size, job.entries)));
  }
  assert.equal(store.count(), entries);
  job.report(`insert-p999-${stage}`, Math.max(...timings.map(({ p999 }) => p999)));
  job.report(`insert-worst-${stage}`, Math.max(...timings.map(({ worst }) => worst)));
}

async function measureSpeed(job, store, model, stage) {
  for (let pass = 0; pass < PASSES; pass++) {
    job.report(`get-${stage}`, await timeGets(store, SHORT_TEXT, model.size, { expectedOf: model.expectedOf }));
  }
  const writes = Writes.overwrites(SHORT_TEXT, model.size, OVERWRITE_LAPS * job.entries);
  const { ns, p999, worst } = await write(store, model, writes);
  job.report(`set-${stage}`, ns);
  job.report(`set-p999-${stage}`, p999);
  job.report(`set-worst-${stage}`, worst);
}

async function measureStage(job, store, model, entries, stage) {
  await grow(job, store, model, entries, stage);
  await store.flush();
  job.report(`entry-bytes-${stage}`, fs.statSync(store.mainFile).size / entries);
  if (job.wants(`get-${stage}`, `set-worst-${stage}`)) await measureSpeed(job, store, model, stage);
}

async function createFew(job, folder) {
  fs.mkdirSync(folder);
  const store = await openStore(job.contender, folder);
  await timeLoad(store, SHORT_TEXT, sizesFor(job.entries).few);
  store.close();
}

async function compareOpens(job) {
  const fewFolder = path.join(job.folder, 'few');
  await createFew(job, fewFolder);
  for (let pass = 0; pass < PASSES; pass++) {
    for (const [stage, folder] of Object.entries({ few: fewFolder, many: job.folder })) {
      const { open, firstGet } = await timeCleanOpen(job.contender, folder);
      job.report(`open-${stage}`, open);
      job.report(`first-get-${stage}`, firstGet);
    }
  }
}

async function run(job) {
  const { entries, many } = sizesFor(job.entries);
  const store = await openStore(job.contender, job.folder);
  const model = new Model(many);
  await measureStage(job, store, model, entries, 'base');
  job.report('js-heap-base', jsHeapBytes());
  await measureStage(job, store, model, many, 'many');
  job.report('js-heap-many', jsHeapBytes());
  store.close();
  if (job.wants('open-many')) await compareOpens(job);
}

module.exports = { run };
