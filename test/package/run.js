// `npm run test:package [-- MOCHA_OPTIONS]`: tries the package as users get it. Runs on Linux x64.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { installMissing } = require('../../scripts/tools');

/** Each program that this needs, and how to get it. */
const PROGRAMS = {
  'aarch64-linux-gnu-g++': 'apt-get install g++-aarch64-linux-gnu',
  'qemu-aarch64': 'apt-get install qemu-user',
  mmdebstrap: 'apt-get install mmdebstrap',
  micromamba: "put conda-forge's micromamba on the PATH",
};

const missing = Object.keys(PROGRAMS).filter((program) => spawnSync(program, ['--version']).error);
if (missing.length > 0) {
  for (const program of missing) console.error(`${program} is missing: ${PROGRAMS[program]}`);
  process.exit(2);
}
installMissing(__dirname);
require('../../scripts/prebuilds');

const mocha = [require.resolve('mocha/bin/mocha.js'), '--no-config', '--timeout', '20m', '--slow', '0'];
const args = [...mocha, path.join(__dirname, '*.spec.js'), ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
