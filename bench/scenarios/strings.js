// One store of 100-byte strings. Reads come first, while every value is still known. `commit` mode comes last,
// because a heap remembers it.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const { CONTENDERS, openStore } = require('../contenders');
const { bytesWritten, folderBytes, jsHeapBytes } = require('../measures/footprint');
const { timeOnce } = require('../measures/clock');
const { timeCleanOpen, timeRecovery } = require('../measures/opening');
const { timeGets, timeScan } = require('../measures/reading');
const { timeSharedGets } = require('../measures/sharing');
const { timeEachSet, timeFlushedSets, timeLoad, timeQueuedSets, timeSets } = require('../measures/writing');
const { SHORT_TEXT, firstKeys } = require('../workload/data');
const { sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const OVERWRITE_LAPS = 3;
const SYNCED_BUDGET_MS = 600;
// More than a disk-bound contender gets through in its budget; a longer list would only take time to make.
const SLOW_WRITES = 300_000;

function overwrites(job, count) {
  return Writes.overwrites(SHORT_TEXT, job.entries, job.budgetMs === Infinity ? count : Math.min(count, SLOW_WRITES));
}

async function load(job, store, keys) {
  const heapBefore = jsHeapBytes();
  const ns = await timeLoad(store, SHORT_TEXT, job.entries, keys);
  job.report('bulk', ns);
  // A peer's best way to store many entries is its transaction.
  if (!store.setMany) job.report('set-in-one-call', ns);
  if (store.flush) job.report('bulk-flushed', ns + (await timeOnce(store.flush)) / job.entries);
  await store.settle?.();
  assert.equal(await store.count(), job.entries);
  job.report('js-heap', Math.max(0, jsHeapBytes() - heapBefore));
  job.report('main-file', store.mainFile ? fs.statSync(store.mainFile).size : folderBytes(job.folder));
}

async function loadAndRead(job, store) {
  const keys = firstKeys(job.entries);
  await load(job, store, keys);
  // Map's best case, and several times faster: such a string knows its hash, and is compared by its address.
  const keysAt = (indexes) => Array.from(indexes, (index) => keys[index]);
  const { entries, few } = sizesFor(job.entries);
  for (const [figure, among, options] of [
    ['get', entries, {}],
    ['get-in-batches', entries, { isMany: store.getMany !== undefined }],
    ['get-same-keys', entries, { keysAt }],
    ['get-hot', few, { size: entries }],
    ['get-hot-same-keys', few, { size: entries, keysAt }],
  ]) {
    if (job.wants(figure)) job.report(figure, await timeGets(store, SHORT_TEXT, among, options));
  }
  if (job.wants('iterate')) job.report('iterate', await timeScan(store, SHORT_TEXT, job.entries));
}

async function overwrite(job, store) {
  const writes = overwrites(job, OVERWRITE_LAPS * job.entries);
  const bytesBefore = bytesWritten();
  const { done, ns } = await timeSets(store, writes, job.budgetMs);
  job.report('all-files', folderBytes(job.folder));
  await store.flush?.();
  job.report('set', ns);
  job.report('written', (bytesWritten() - bytesBefore) / done);
  // everheap has no queue to offer, so its separate commits stand against the peer's batches.
  if (!store.setQueued) job.report('set-batched', ns);
}

async function overwriteQueued(job, store) {
  job.report('set-batched', (await timeQueuedSets(store, overwrites(job, job.entries), job.budgetMs)).ns);
  await store.flush();
}

async function findPauses(job, store) {
  const { p999, worst } = await timeEachSet(store, overwrites(job, job.entries), job.budgetMs);
  job.report('set-p999', p999);
  job.report('set-worst', worst);
}

async function overwriteFlushed(job, store) {
  const writes = overwrites(job, job.entries);
  job.report('flush', (await timeFlushedSets(store, writes, SYNCED_BUDGET_MS)).ns);
}

async function share(job, store) {
  const { quiet, paced, flatOut } = await timeSharedGets(store, job);
  job.report('get-quiet', quiet.ns);
  job.report('get-paced', paced.ns);
  job.report('writer-paced', paced.writesPerSecond);
  job.report('get-flat-out', flatOut.ns);
  job.report('get-flat-out-worst', flatOut.worst);
  job.report('writer-flat-out', flatOut.writesPerSecond);
}

async function recover(job) {
  const { afterKill, afterPowerCut } = await timeRecovery(job);
  job.report('after-kill', afterKill);
  job.report('after-power-cut', afterPowerCut);
}

async function overwriteDurably(job, store) {
  job.report('durable', (await timeSets(store, overwrites(job, SLOW_WRITES), SYNCED_BUDGET_MS)).ns);
}

async function reopenDurable(job) {
  const store = await openStore(job.contender, job.folder, { durable: true });
  await overwriteDurably(job, store);
  await store.close();
}

async function run(job) {
  const store = await openStore(job.contender, job.folder);
  const wantsDurable = job.wants('durable');
  // lmdb-js has no other mode, and must not wait until last: large batches leave its single commits far slower.
  const isDurableAlready = CONTENDERS[job.contender].promises.set === 'D';
  await loadAndRead(job, store);
  if (wantsDurable && isDurableAlready) await overwriteDurably(job, store);
  if (job.wants('set', 'set-batched', 'written', 'all-files')) await overwrite(job, store);
  if (job.wants('set-p999')) await findPauses(job, store);
  if (job.wants('flush')) await overwriteFlushed(job, store);
  if (job.wants('set-batched') && store.setQueued) await overwriteQueued(job, store);
  if (job.wants('get-paced')) await share(job, store);
  await store.close();
  if (job.wants('open')) job.report('open', (await timeCleanOpen(job.contender, job.folder)).both);
  if (job.wants('after-kill')) await recover(job);
  if (wantsDurable && !isDurableAlready) await reopenDurable(job);
}

module.exports = { run };
