// `npm run test:conformance`: installs this folder's packages if they are missing, and runs the checks beside it.
const { execSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { devDependencies } = require('./package.json');

if (!Object.keys(devDependencies).every((name) => fs.existsSync(path.join(__dirname, 'node_modules', name)))) {
  // Keyv's suite depends on sqlite3 but never loads it, so nothing has to be compiled.
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', { cwd: __dirname, stdio: 'inherit' });
}

const args = [require.resolve('mocha/bin/mocha.js'), 'test/conformance/*.check.ts', ...process.argv.slice(2)];
const { status } = spawnSync(process.execPath, args, { cwd: path.join(__dirname, '../..'), stdio: 'inherit' });
process.exitCode = status ?? 1;
