const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { CONTENDERS } = require('../contenders');
const { packageFolder } = require('../harness/setup');
const { UNITS } = require('./units');

// By the magic numbers of statfs(2).
const FILE_SYSTEMS = {
  0xef53: 'ext4',
  0x58465342: 'XFS',
  0x9123683e: 'Btrfs',
  0x2fc12fc1: 'ZFS',
  0x794c7630: 'overlayfs',
  0x01021994: 'tmpfs, where a sync costs nothing (set TMPDIR to a folder on a disk)',
};

function versionOf(name) {
  return `${name} ${JSON.parse(fs.readFileSync(path.join(packageFolder(name), 'package.json'), 'utf8')).version}`;
}

function describeMachine({ contenders, entries, rounds }) {
  const fileSystem = FILE_SYSTEMS[fs.statfsSync(os.tmpdir()).type] ?? 'an unknown file system';
  const packages = contenders.flatMap((contender) => CONTENDERS[contender].package ?? []).map(versionOf);
  const flags = process.argv.slice(2).join(' ');
  const memory = UNITS.bytes(os.totalmem());
  return [
    `- Command: \`${flags ? `npm run bench -- ${flags}` : 'npm run bench'}\``,
    `- Work: ${UNITS.count(entries)} 16-byte keys with 100-byte strings, in random order; rounds: ${rounds}`,
    `- Machine: ${os.cpus()[0]?.model ?? os.arch()}, ${os.availableParallelism()} cores, ${memory}, ${fileSystem}`,
    `- Software: ${[`${os.type()} ${os.release()}`, `Node ${process.versions.node}`, ...packages].join(', ')}`,
  ].join('\n');
}

module.exports = { describeMachine };
