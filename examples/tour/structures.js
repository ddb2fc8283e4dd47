// The tour's look at a sorted map, a cache and a watcher.
const { execFile } = require('node:child_process');
const path = require('node:path');
const { promisify } = require('node:util');
const { bin } = require('everheap/package.json');

const COMMAND = path.join(__dirname, '..', '..', bin.everheap);
const CACHED_LINES = 100;

const byLengthIn = (heap) => heap.sortedMap('by length');
const recentIn = (heap) => heap.cache('recent', { maxEntries: CACHED_LINES });

/** Another process stores a value, and this one is woken. Returns what it saw. */
async function watchAnother(heap, file) {
  const watcher = heap.map('flags').watch('mode');
  await watcher.next(); // This is the value from before.
  const other = promisify(execFile)(process.execPath, [COMMAND, 'set', file, 'flags', 'mode', 'safe']);
  const [{ value }] = await Promise.all([watcher.next(), other]);
  await watcher.return();
  return value;
}

async function showStructures(heap, file) {
  const byLength = byLengthIn(heap);
  const [[length, number] = []] = byLength.keys({ reverse: true, limit: 1 });
  const longest = number === undefined ? 'it is empty' : `the longest is line ${number}, of length ${length}`;
  console.log(`   A sorted map has the lines by their length: ${longest}.`);
  console.log(`   It counts ${byLength.count({ lt: [20] }).toLocaleString('en')} shorter than 20, and reads none.`);

  const { entries, evictions } = recentIn(heap).stats();
  console.log(
    `   A cache of at most ${CACHED_LINES} has kept ${entries}, and evicted ${evictions.toLocaleString('en')}.`,
  );
  console.log(
    `   A watcher sleeps until \`everheap set\` runs in another process, and sees '${await watchAnother(heap, file)}'.`,
  );
}

module.exports = { byLengthIn, recentIn, showStructures };
