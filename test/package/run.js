// `npm run test:package [-- MOCHA_OPTIONS]`: tries the package as users get it. Runs on Linux x64.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { installMissing, requirePrograms } = require('../../scripts/tools');

requirePrograms({
  'qemu-aarch64': 'apt-get install qemu-user',
  mmdebstrap: 'apt-get install mmdebstrap',
  'ld-musl-config': 'apt-get install musl',
  'llvm-objdump': 'apt-get install llvm',
  micromamba: "put conda-forge's micromamba on the PATH",
});
installMissing(__dirname);
require('../../scripts/prebuilds');

const mocha = [require.resolve('mocha/bin/mocha.js'), '--no-config', '--timeout', '20m', '--slow', '0'];
const args = [...mocha, path.join(__dirname, '*.spec.js'), ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
