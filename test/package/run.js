// `npm run test:package [-- MOCHA_OPTIONS]`: tries the package as users get it. Runs on Linux x64.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { installMissing } = require('../../scripts/tools');

const DEBIAN_PACKAGES = { 'aarch64-linux-gnu-g++': 'g++-aarch64-linux-gnu', 'qemu-aarch64': 'qemu-user' };

const missing = Object.keys(DEBIAN_PACKAGES).filter((program) => spawnSync(program, ['--version']).error);
if (missing.length > 0) {
  console.error(`First run: apt-get install ${missing.map((program) => DEBIAN_PACKAGES[program]).join(' ')}`);
  process.exit(2);
}
installMissing(__dirname);
require('../../scripts/prebuilds');

const mocha = [require.resolve('mocha/bin/mocha.js'), '--no-config', '--timeout', '20m', '--slow', '0'];
const args = [...mocha, path.join(__dirname, '*.spec.js'), ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
