// For a job that has a volume of its own: harness/loop-volume.js.

const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');

const SECTOR_BYTES = 512;
const SECTORS_WRITTEN = 6;
const NS_PER_MICROSECOND = 1000;

function bytesToDevice({ device }) {
  return SECTOR_BYTES * fs.readFileSync(`/sys/block/${device}/stat`, 'utf8').trim().split(/\s+/)[SECTORS_WRITTEN];
}

/**
 * Does on request what the kernel does every 30 seconds. One shell serves all requests, because each fork would
 * write-protect this process's memory, and the faults that follow would be charged to the store.
 */
function startWriteBack({ folder }) {
  const script = 'while read -r _; do sync -f "$0" && echo; done';
  const shell = spawn('sh', ['-ec', script, folder], { stdio: ['pipe', 'pipe', 'inherit'] });
  return {
    now: () => (shell.stdin.write('\n'), once(shell.stdout, 'data')),
    stop: () => shell.stdin.end(),
  };
}

/** Takes the files of a closed store out of the page cache. They must have been written back. */
function dropCache({ folder }) {
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const input = `if=${path.join(folder, entry.name)}`;
    if (entry.isFile()) execFileSync('dd', [input, 'iflag=nocache', 'count=0', 'status=none']);
  }
}

/** The user and system time of all the process's threads. */
function cpuNs() {
  const { user, system } = process.cpuUsage();
  return (user + system) * NS_PER_MICROSECOND;
}

module.exports = { bytesToDevice, cpuNs, dropCache, startWriteBack };
