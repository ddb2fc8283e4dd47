// What other processes do in the tests of compact.
const fs = require('node:fs');
const { Heap } = require('../../dist');
const { compact } = require('../../dist/inspect');

/** Waits to be told, just before the new file takes the old one's name. */
function compactSlowly({ path }, { say, hear }) {
  const { renameSync } = fs;
  fs.renameSync = (from, to) => {
    if (to === path) hear(say());
    return renameSync(from, to);
  };
  compact(path);
}

function commit({ path }, { say }) {
  say();
  const heap = Heap.open(path, { lockTimeout: 60_000 });
  heap.map('late').set('state', 'committed');
  heap.close();
}

module.exports = { compactSlowly, commit };
