// For a job that has a volume of its own: harness/loop-volume.js.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const SECTOR_BYTES = 512;
const SECTORS_WRITTEN = 6;
const NS_PER_MICROSECOND = 1000;

function bytesToDevice({ device }) {
  return SECTOR_BYTES * fs.readFileSync(`/sys/block/${device}/stat`, 'utf8').trim().split(/\s+/)[SECTORS_WRITTEN];
}

/** Does now what the kernel does every 30 seconds. */
function writeBack({ folder }) {
  execFileSync('sync', ['-f', folder]);
}

/** Takes the files of a closed store out of the page cache. */
function dropCache(job) {
  writeBack(job);
  for (const entry of fs.readdirSync(job.folder, { withFileTypes: true })) {
    const input = `if=${path.join(job.folder, entry.name)}`;
    if (entry.isFile()) execFileSync('dd', [input, 'iflag=nocache', 'count=0', 'status=none']);
  }
}

/** The user and system time of all the process's threads. */
function cpuNs() {
  const { user, system } = process.cpuUsage();
  return (user + system) * NS_PER_MICROSECOND;
}

module.exports = { bytesToDevice, cpuNs, dropCache, writeBack };
