const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { CONTENDERS } = require('../contenders');
const { redisVersion } = require('../harness/redis-server');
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

function softwareOf(contenders) {
  const packages = contenders.flatMap((contender) => CONTENDERS[contender].package ?? []).map(versionOf);
  return contenders.includes('redis') ? [...packages, `redis-server ${redisVersion()}`] : packages;
}

/** The folder of the traces is left out, since its path means nothing on another machine. */
function commandLine() {
  const args = process.argv.slice(2).flatMap((arg) => (arg.startsWith('--traces=') ? ['--traces', ''] : arg));
  const flags = args.map((arg, i) => (args[i - 1] === '--traces' ? 'FOLDER' : arg)).join(' ');
  return `- Command: \`${flags ? `npm run bench -- ${flags}` : 'npm run bench'}\``;
}

/** For figures that do not depend on the machine. */
function describeCommand({ contenders }) {
  return [commandLine(), `- Software: ${[`Node ${process.versions.node}`, ...softwareOf(contenders)].join(', ')}`].join(
    '\n',
  );
}

function describeMachine({ contenders, entries, rounds }, values = '100-byte strings') {
  const fileSystem = FILE_SYSTEMS[fs.statfsSync(os.tmpdir()).type] ?? 'an unknown file system';
  const packages = softwareOf(contenders);
  const memory = UNITS.bytes(os.totalmem());
  return [
    commandLine(),
    `- Work: ${UNITS.count(entries)} 16-byte keys with ${values}, in random order; rounds: ${rounds}`,
    `- Machine: ${os.cpus()[0]?.model ?? os.arch()}, ${os.availableParallelism()} cores, ${memory}, ${fileSystem}`,
    `- Software: ${[`${os.type()} ${os.release()}`, `Node ${process.versions.node}`, ...packages].join(', ')}`,
  ].join('\n');
}

module.exports = { describeCommand, describeMachine };
