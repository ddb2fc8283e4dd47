const fs = require('node:fs');
const path = require('node:path');

const IO_COUNTERS = '/proc/self/io';

function folderBytes(folder) {
  // A store's background work may remove a file between the listing and the question.
  const bytesOf = (name) => fs.statSync(path.join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
  return fs.readdirSync(folder).reduce((total, name) => total + bytesOf(name), 0);
}

/**
 * What this process's threads have given the disk to write, through mappings too. NaN where Linux does not say.
 * It is an upper bound: where the page cache uses large folios, one changed page is counted as its whole folio.
 */
function bytesWritten() {
  if (!fs.existsSync(IO_COUNTERS)) return NaN;
  return Number(/^write_bytes: (\d+)/m.exec(fs.readFileSync(IO_COUNTERS, 'utf8'))[1]);
}

function jsHeapBytes() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

module.exports = { bytesWritten, folderBytes, jsHeapBytes };
