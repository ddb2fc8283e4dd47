// Makes a fresh clone ready to run: installs the dependencies if they are missing, then builds.
const { execSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const { dependencies, devDependencies } = require('../package.json');

const needed = Object.keys({ ...dependencies, ...devDependencies });
if (!needed.every((name) => fs.existsSync(path.join(root, 'node_modules', name)))) {
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', { cwd: root, stdio: ['ignore', 2, 2] });
}
require('./build');
