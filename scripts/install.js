// The package's install script: compiles the addon only if no prebuild loads, or if npm has --build-from-source.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./headers');

const root = path.join(__dirname, '..');

/** In another process, because a binary that does not fit may crash the one that loads it. */
function addonLoads() {
  const args = [path.join(root, 'dist', 'mapping', 'system.js')];
  return spawnSync(process.execPath, args, { stdio: 'ignore' }).status === 0;
}

const isWantedFromSource = ['true', 'everheap'].includes(process.env.npm_config_build_from_source);
// In a checkout, `prepare` comes next and builds it.
if (!fs.existsSync(path.join(__dirname, 'build.js')) && (isWantedFromSource || !addonLoads())) {
  // npm puts its own node-gyp on the PATH.
  const options = { cwd: root, env: { ...process.env, ...localHeaders() }, shell: true, stdio: 'inherit' };
  process.exitCode = spawnSync('node-gyp rebuild', options).status ?? 1;
}
