const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { openStore } = require('../contenders');
const { median } = require('../report/statistics');
const { isWholeText, keyOf } = require('../workload/data');
const { timeOnce } = require('./clock');
const { startWriter } = require('./writer');

const OPENS = 15;
const WRITING_MS = 500;
const PROGRESS_KEY = 'progress';
const CHECKED_ENTRIES = 500;

/** The first get is timed too, since a store may put its work off until then. */
async function timeOpen(contender, folder, check) {
  let store;
  let value;
  const open = await timeOnce(async () => (store = await openStore(contender, folder)));
  const firstGet = await timeOnce(() => (value = store.get(keyOf(0))));
  assert(isWholeText(value), 'an entry did not survive reopening');
  check?.(store);
  await store.close();
  return { open, firstGet, both: open + firstGet };
}

async function timeCleanOpen(contender, folder) {
  const times = [];
  for (let i = 0; i < OPENS; i++) times.push(await timeOpen(contender, folder));
  const medianOf = (part) => median(times.map((time) => time[part]));
  return { open: medianOf('open'), firstGet: medianOf('firstGet'), both: medianOf('both') };
}

/** The copies are synced, or recovery would be charged for writing them out. */
function copyToDisk(from, to) {
  fs.cpSync(from, to, { recursive: true });
  for (const name of fs.readdirSync(to)) {
    const fd = fs.openSync(path.join(to, name), 'r+');
    fs.fsyncSync(fd);
    fs.closeSync(fd);
  }
}

function checkRecovered(store, entries, acknowledged) {
  assert(Number(store.get(PROGRESS_KEY)) >= acknowledged, 'recovery lost a write that had returned');
  const stride = Math.ceil(entries / CHECKED_ENTRIES);
  for (let index = 0; index < entries; index += stride) {
    assert(isWholeText(store.get(keyOf(index))), 'recovery lost or tore an entry');
  }
}

/**
 * Kills a writer, then opens its files and a copy of them. everheap cannot trust the live file of a copy, so it
 * rebuilds it just as after a power cut. The page cache is warm, which it would not be after a real one.
 */
async function timeRecovery({ contender, folder, entries }) {
  const writer = await startWriter({ contender, folder, entries, progressKey: PROGRESS_KEY }, WRITING_MS);
  const acknowledged = await writer.kill();
  const check = (store) => checkRecovered(store, entries, acknowledged);
  const copy = `${folder}-copy`;
  copyToDisk(folder, copy);
  const afterKill = await timeOpen(contender, folder, check);
  const afterPowerCut = await timeOpen(contender, copy, check);
  fs.rmSync(copy, { recursive: true });
  return { afterKill: afterKill.both, afterPowerCut: afterPowerCut.both };
}

module.exports = { timeCleanOpen, timeRecovery };
