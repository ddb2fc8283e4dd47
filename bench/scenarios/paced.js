// A service's load: few writes, all over the store, so that nearly each one meets a page that has been written back.

const { setTimeout: sleep } = require('node:timers/promises');
const { openStore } = require('../contenders');
const { bytesToDevice, cpuNs, dropCache, startWriteBack } = require('../measures/device');
const { timeFirstGets } = require('../measures/reading');
const { timeLoad } = require('../measures/writing');
const { MIXED_TEXT } = require('../workload/data');
const { PACES, sizesFor } = require('../workload/sizes');
const { Writes } = require('../workload/writes');

const MS_PER_SECOND = 1000;
const WARM_UP_DIVISOR = 50;
/** Longer than everheap's `flushInterval`, so that its threads finish a period's work before the period ends. */
const SETTLING_MS = 150;
/** On the clock, the sets come in bursts this far apart, or further if there are too few of them. */
const LEAST_GAP_MS = 5;

function setRange(store, writes, from, to) {
  for (let i = from; i < to; i++) store.set(writes.keys[i], writes.value(i));
}

/** Makes one period's sets without a pause. */
async function atOnce(store, writes, from, to) {
  setRange(store, writes, from, to);
  await sleep(SETTLING_MS);
}

/** Spreads them over the period's real length. */
async function onTheClock(store, writes, from, to, rate) {
  const burst = Math.ceil((rate * LEAST_GAP_MS) / MS_PER_SECOND);
  const start = performance.now();
  for (let i = from; i < to; i += burst) {
    setRange(store, writes, i, Math.min(to, i + burst));
    await sleep(Math.max(1, start + ((i + burst - from) * MS_PER_SECOND) / rate - performance.now()));
  }
  // One period is too short for SQLite to checkpoint by itself at the lowest rate.
  await store.flush();
  await sleep(SETTLING_MS);
}

/** Waits until the store's threads have done what is left to them, such as a checkpoint. */
async function settle(job, store) {
  await store.flush();
  for (let before; before !== bytesToDevice(job); await sleep(MS_PER_SECOND)) {
    await job.writeBack.now();
    before = bytesToDevice(job);
  }
}

async function measure(job, store, name, { rate, periods }, runPeriod, keepsSizes = false) {
  const length = Math.ceil(rate * sizesFor(job.entries).periodSeconds);
  const writes = Writes.overwrites(MIXED_TEXT, job.entries, periods * length);
  if (keepsSizes) writes.keepLengthsOf(store);
  globalThis.gc();
  await sleep(SETTLING_MS);
  await job.writeBack.now();
  const bytesBefore = bytesToDevice(job);
  let cpu = 0;
  for (let from = 0; from < writes.count; from += length) {
    const cpuBefore = cpuNs();
    await runPeriod(store, writes, from, from + length, rate);
    cpu += cpuNs() - cpuBefore;
    await job.writeBack.now();
  }
  job.report(`paced-cpu-${name}-${rate}`, cpu / writes.count);
  job.report(`paced-bytes-${name}-${rate}`, (bytesToDevice(job) - bytesBefore) / writes.count);
  writes.check(store, writes.count);
}

async function load(job, store) {
  await timeLoad(store, MIXED_TEXT, job.entries);
  // A service has long since compiled its code. At the lowest rate, compiling would be most of what is measured.
  const warmUp = Writes.overwrites(MIXED_TEXT, job.entries, Math.ceil(job.entries / WARM_UP_DIVISOR));
  setRange(store, warmUp, 0, warmUp.count);
  await settle(job, store);
}

async function fromCold(job, use) {
  await job.writeBack.now();
  dropCache(job);
  const store = await openStore(job.contender, job.folder);
  await use(store);
  await store.close();
}

async function run(given) {
  const job = { ...given, writeBack: startWriteBack(given) };
  const store = await openStore(job.contender, job.folder);
  const wants = (name, { rate }) => job.wants(`paced-bytes-${name}-${rate}`);
  await load(job, store);
  for (const pace of PACES) {
    if (wants('warm', pace)) await measure(job, store, 'warm', pace, atOnce);
    if (wants('clock', pace)) await measure(job, store, 'clock', { ...pace, periods: 1 }, onTheClock);
  }
  const [slow, medium] = PACES;
  if (wants('same', slow)) await measure(job, store, 'same', slow, atOnce, true);
  await store.close();
  for (const pace of PACES.filter((each) => wants('cold', each))) {
    await fromCold(job, (cold) => measure(job, cold, 'cold', { ...pace, periods: pace.coldPeriods }, atOnce));
  }
  if (job.wants('get-cold')) {
    await fromCold(job, async (cold) => job.report('get-cold', await timeFirstGets(cold, job.entries)));
  }
  // This comes last, because a heap remembers its durability.
  if (wants('synced', medium)) {
    const durable = await openStore(job.contender, job.folder, { durable: true });
    await measure(job, durable, 'synced', { ...medium, periods: 1 }, atOnce);
    await durable.close();
  }
  job.writeBack.stop();
}

module.exports = { run };
