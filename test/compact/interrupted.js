// Compacts or upgrades a heap, and kills itself at the nth call that changes the disk. Arguments: the heap, n, and
// optionally 'upgrade'.
const fs = require('node:fs');
const inspect = require('../../dist/inspect');
const { system } = require('../../dist/mapping/system');

let left = Number(process.argv[3]);
for (const [holder, names] of [
  [system, ['sync', 'syncFolder', 'truncate']],
  [fs, ['renameSync', 'unlinkSync']],
]) {
  for (const name of names) {
    const call = holder[name];
    holder[name] = (...args) => (--left === 0 ? process.kill(process.pid, 'SIGKILL') : call(...args));
  }
}
inspect[process.argv[4] ?? 'compact'](process.argv[2]);
