// `node checker.js HEAP read|write` opens the heap when its input ends, and prints the number of its last commit.
const { readFileSync, writeSync } = require('node:fs');
const { Heap } = require('../../../dist');
const { audit } = require('./ledger');

const [path, access] = process.argv.slice(2);

function check() {
  const heap = Heap.open(path, { readOnly: access === 'read' });
  if (access === 'write') heap.map('checkers').set(process.pid, true);
  const last = audit(heap);
  heap.close();
  return last;
}

writeSync(1, 'ready\n');
readFileSync(0);
try {
  console.log(check());
} catch (error) {
  // The cut may have come before the heap was made. If any commit was acknowledged, the rig will miss it.
  if (error.code !== 'HEAP_NOT_FOUND') throw error;
  console.log(0);
}
